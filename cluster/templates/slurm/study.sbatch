#!/usr/bin/env bash
# Submit from the study's folder, with simselect's environment active: sbatch study.sbatch
# Submit it again to resume.
#SBATCH --job-name=simselect
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
# Two minutes before the end, the driver is told to seal its log.
#SBATCH --signal=B:TERM@120
set -euo pipefail

head=$(hostname -I | cut -d' ' -f1)
port=$((20000 + SLURM_JOB_ID % 10000))
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token

log="head-$SLURM_JOB_ID.log"
python -m simselect.cluster --head --node-ip-address "$head" --port "$port" \
    --num-cpus $((SLURM_CPUS_PER_TASK - 1)) >"$log" 2>&1 &
for _ in $(seq 120); do
    grep -q "Ray runtime started" "$log" && break
    sleep 1
done

others=$((SLURM_JOB_NUM_NODES - 1))
if ((others)); then
    srun --nodes "$others" --ntasks "$others" --exclude "$SLURMD_NODENAME" --no-kill \
        python -m simselect.cluster --address "$head:$port" --num-cpus "$SLURM_CPUS_PER_TASK" &
fi

# exec, so that the signal reaches the driver. Slurm ends the nodes when the job ends.
exec python -m simselect run study.toml --address "$head:$port" "$@"
