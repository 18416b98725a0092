#!/usr/bin/env bash
# Runs the study on this machine and on those in hosts.txt. Arguments go to `simselect run`.
#   HEAD    this machine's address, as the others reach it
#   PYTHON  the Python that has simselect, on every machine
set -euo pipefail
cd "$(dirname "$0")"
HEAD=${HEAD:-$(hostname -I | cut -d' ' -f1)}
PORT=${PORT:-6379}
PYTHON=${PYTHON:-$(command -v python3)}

# Every node needs the same token. It travels on standard input, so that `ps` never shows it.
RAY_AUTH_TOKEN=$("$PYTHON" -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token

trap 'kill $(jobs -p) 2>/dev/null; wait' EXIT
"$PYTHON" -m simselect.cluster --head --node-ip-address "$HEAD" --port "$PORT" >head.log 2>&1 &
for _ in $(seq 120); do
    grep -q "Ray runtime started" head.log && break
    sleep 1
done

# A node lives for as long as its ssh connection's input stays open.
node="read -r RAY_AUTH_TOKEN; export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
      '$PYTHON' -m simselect.cluster --address '$HEAD:$PORT' &
      trap 'kill \$!; wait' EXIT; cat >/dev/null"
while read -r host _ || [[ -n $host ]]; do
    [[ -z $host || $host == \#* ]] && continue
    ssh -o BatchMode=yes "$host" "$node" >"node-$host.log" 2>&1 \
        < <(echo "$RAY_AUTH_TOKEN"; tail --pid $$ -f /dev/null) &
done <hosts.txt

"$PYTHON" -m simselect run study.toml --address "$HEAD:$PORT" "$@"
