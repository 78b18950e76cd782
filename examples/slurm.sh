#!/usr/bin/env bash
# Submit an array with a job for each participant, and then the group job:
#
#     examples/slurm.sh BIDS_DIR OUTPUT_DIR [participant options]
#
# With BOLDWHEN_IMAGE set to a .sif file, jobs run in it. SBATCH_PARTITION and the like apply.
set -euo pipefail
cpus="${BOLDWHEN_CPUS:-2}" megabytes="${BOLDWHEN_MB:-4000}"

if [[ "${1:-}" != --job ]]; then
    bids="$(realpath "${1:?Give BIDS_DIR and OUTPUT_DIR}")" output="$(realpath -m "${2:?Give OUTPUT_DIR}")"
    people=("$bids"/sub-*/)
    [[ -d "${people[0]}" ]] || { echo "$bids has no sub-* folders" >&2; exit 18; }
    mkdir -p "$output/logs"
    submit=(sbatch --parsable --cpus-per-task="$cpus" --mem="$megabytes" --time=2:00:00
            --output="$output/logs/slurm-%A_%a.out")
    array="$("${submit[@]}" --array="0-$((${#people[@]} - 1))" "$0" --job "$bids" "$output" "${@:3}")"
    # After any outcome: the group goes on without a participant who failed, and says so.
    "${submit[@]}" --dependency="afterany:${array%%;*}" "$0" --job "$bids" "$output"
    exit
fi

bids="$2" output="$3" level=(group) boldwhen=(boldwhen)
if [[ -n "${SLURM_ARRAY_TASK_ID:-}" ]]; then
    people=("$bids"/sub-*/)
    level=(participant --participant-label "$(basename "${people[SLURM_ARRAY_TASK_ID]}")" "${@:4}")
fi
if [[ -n "${BOLDWHEN_IMAGE:-}" ]]; then
    boldwhen=(apptainer run --cleanenv --bind "$bids:$bids:ro" --bind "$output" "$BOLDWHEN_IMAGE")
fi
exec "${boldwhen[@]}" "$bids" "$output" "${level[@]}" --nprocs "$cpus" --mem-mb "$megabytes"
