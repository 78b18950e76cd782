#!/usr/bin/env bash
# Submit an array with a job for each participant, and then the group job:
#
#     examples/slurm.sh BIDS_DIR OUTPUT_DIR [participant options]
#
# With BOLDWHEN_IMAGE set to a .sif file, jobs run in it. They then need python3, and mounts.py
# beside this script. SBATCH_PARTITION and the like apply.
set -euo pipefail
cpus="${BOLDWHEN_CPUS:-2}" megabytes="${BOLDWHEN_MB:-4000}"

if [[ "${1:-}" != --job ]]; then
    bids="$(realpath "${1:?Give BIDS_DIR and OUTPUT_DIR}")" output="$(realpath -m "${2:?Give OUTPUT_DIR}")"
    options=("${@:3}") people=("$bids"/sub-*/)
    [[ -d "${people[0]}" ]] || { echo "$bids has no sub-* folders" >&2; exit 18; }
    mkdir -p "$output/logs"
    submit=(sbatch --parsable --cpus-per-task="$cpus" --mem="$megabytes" --time=2:00:00
            --output="${output//%/%%}/logs/slurm-%A_%a.out")
    # Slurm runs a copy of this script, from a folder of its own.
    job=("$0" --job "$(dirname "$(realpath "$0")")" "$bids" "$output")
    array="$("${submit[@]}" --array="0-$((${#people[@]} - 1))" "${job[@]}" participant "${@:3}")"

    # The group needs the same folders, and takes its other settings from the results.
    job+=(group)
    for ((i = 0; i < ${#options[@]}; i++)); do
        case "${options[i]}" in
            --raw[-_]dir | --derivatives | --work[-_]dir | -w) job+=("${options[@]:i:2}") ;;
            --raw[-_]dir=* | --derivatives=* | --work[-_]dir=* | -w*) job+=("${options[i]}") ;;
        esac
    done
    # After any outcome: the group goes on without a participant who failed, and says so.
    "${submit[@]}" --dependency="afterany:${array%%;*}" "${job[@]}"
    exit
fi

examples="$2" bids="$3" output="$4" level=("$5") person='sub-*' boldwhen=(boldwhen)
shift 5
if [[ "${level[0]}" == participant ]]; then
    people=("$bids"/sub-*/)
    person="$(basename "${people[SLURM_ARRAY_TASK_ID]}")"
    level+=(--participant-label "$person")
fi
if [[ -n "${BOLDWHEN_IMAGE:-}" ]]; then
    boldwhen=(apptainer run --cleanenv --pwd "$(pwd -P)")
    while IFS= read -r -d '' word; do
        boldwhen+=("$word")
    done < <(python3 "$examples/mounts.py" "$bids" "$output" "$person" "$@")
    if [[ "${boldwhen[-2]}" != --mount ]]; then
        echo "$examples/mounts.py failed. This node needs that file, and python3." >&2
        exit 66
    fi
    boldwhen+=("$BOLDWHEN_IMAGE")
fi
exec "${boldwhen[@]}" "$bids" "$output" "${level[@]}" --nprocs "$cpus" --mem-mb "$megabytes" "$@"
