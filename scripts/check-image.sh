#!/usr/bin/env bash
# Builds the image with Docker or buildah, serves the example from it, and fails unless an applicant gets a plan.
# Its arguments go to the build.
set -euo pipefail
cd "$(dirname "$0")/.."
image=localhost/recourse:check

# Runs in the container. buildah may share the host's network, so the port is not the usual one.
check='
set -eu
port=18573
export RECOURSE_ADMIN_KEY=$(python -c "import secrets; print(secrets.token_hex())") RECOURSE_URL=http://127.0.0.1:$port
RECOURSE_LOG_LEVEL=warning recourse serve --port $port &
server=$!
trap "kill $server; wait" EXIT
tries=0
until recourse health --port $port 2>/dev/null; do [ $((tries += 1)) -lt 60 ]; sleep 1; done
python -c "import catboost, lightgbm, onnxruntime, skops, xgboost"
example=$(python -c "import app.example as example; print(example.__path__[0])")
recourse fit $example/loans.csv $example/spec.json --name check >/dev/null
python -c "import app.example, json; print(json.dumps(app.example.example_applicant()))" |
    recourse ask check - --json |
    python -c "import json, sys; print(*(a[\"sentence\"] for a in json.load(sys.stdin)[\"plans\"][0][\"actions\"]))"
'

if [ -z "${ENGINE:-}" ]; then
    if docker info >/dev/null 2>&1; then ENGINE=docker; else ENGINE=buildah; fi
fi
command -v "$ENGINE" >/dev/null || { echo "This needs a running Docker engine, or buildah." >&2; exit 1; }

if [ "$ENGINE" = buildah ]; then
    # The OCI format has no HEALTHCHECK.
    buildah build --format docker --tag "$image" "$@" .
    container=$(buildah from --pull-never "$image")
    trap 'buildah rm "$container" >/dev/null' EXIT
    buildah run "$container" -- sh -c "$check"
else
    "$ENGINE" build --tag "$image" "$@" .
    "$ENGINE" run --rm --init "$image" sh -c "$check"
fi
echo "The image $image gave a plan."
