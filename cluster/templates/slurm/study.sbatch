#!/usr/bin/env bash
# Submit from the study's folder, with simselect's environment active: sbatch study.sbatch
# Arguments go to `simselect run`. Submit it again to resume.
#   REQUEUE=0  stop at the time limit, and do not go back into the queue
#   HEAD       the first node's address, as the others reach it
#SBATCH --job-name=simselect
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -euo pipefail

address=${HEAD:-$(hostname -I | cut -d' ' -f1)}
port=$((20000 + SLURM_JOB_ID % 10000))
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT

log="head-$SLURM_JOB_ID.log"
: >"$log"
python -m simselect.cluster --head --node-ip-address "$address" --port "$port" \
    --num-cpus $((SLURM_CPUS_PER_TASK - 1)) >>"$log" 2>&1 &
until grep -q "Ray runtime started" "$log"; do
    kill -0 $! 2>/dev/null || { cat "$log" >&2; exit 1; }
    sleep 0.5
done

# A node that Ray has given up exits, and is started again. Some versions of srun do not inherit
# --cpus-per-task.
others=$((SLURM_JOB_NUM_NODES - 1))
if ((others)); then
    srun --nodes "$others" --ntasks "$others" --exclude "$SLURMD_NODENAME" \
        --cpus-per-task "$SLURM_CPUS_PER_TASK" --no-kill --kill-on-bad-exit=0 \
        bash -c 'while :; do "$@"; sleep 3; done' node \
        python -m simselect.cluster --address "$address:$port" --num-cpus "$SLURM_CPUS_PER_TASK" &
fi

# USR1 comes two minutes before the time limit, and TERM from scancel. On either, the driver seals
# its log and ends with status 130.
python -m simselect run study.toml --address "$address:$port" "$@" &
driver=$! out_of_time=0
trap 'out_of_time=1; kill $driver' USR1
trap 'kill $driver' TERM
while kill -0 $driver 2>/dev/null; do wait $driver || true; done
wait $driver && status=0 || status=$?
if ((out_of_time && status != 0 && ${REQUEUE:-1})); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
