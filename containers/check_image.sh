#!/usr/bin/env bash
# Build the Dockerfile with no Docker engine, and run both levels in it: as an unknown user, with
# read-only input, image and home, no network, and a hostile PYTHONPATH.
# Run as root, with Debian's buildah and debootstrap:  containers/check_image.sh WORK_DIR
# The base is Debian with a copy of this shell's python3, which must be 3.15, in a folder of its own.
set -euo pipefail
work="$(realpath -m "${1:?Give a folder with 8 GB free}")"
cd "$(dirname "$0")/.."
buildah=(buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs)

make_base() {  # FOLDER
    local prefix libraries=libbz2-1.0,libexpat1,libffi8,liblzma5,libsqlite3-0,libssl3,libzstd1,zlib1g
    prefix="$(realpath "$(python3 -c 'import sys; print(sys.base_prefix)')")"
    if [[ "$prefix" == /usr || ! -x "$prefix/bin/python3.15" ]]; then
        echo "python3 is in $prefix. Put first on PATH a Python 3.15 with a folder of its own." >&2
        exit 1
    fi
    debootstrap --variant=minbase --include="ca-certificates,$libraries" bookworm "$1"
    # It keeps its path, by which it may find its libraries. Any user must be able to reach it.
    mkdir -p "$1$prefix"
    cp -a "$prefix/." "$1$prefix"
    chmod -R a+rX "$1/$(cut -d/ -f2 <<<"$prefix")"
    ln -sf "$prefix/bin/python3.15" "$1/usr/local/bin/python3"
    chroot --userspec 54321:54321 "$1" env -i PATH=/usr/local/bin:/usr/bin:/bin sh -ec \
        'python3 -m venv /tmp/venv; /tmp/venv/bin/python -c "import pip, sqlite3, ssl"; rm -r /tmp/venv'
}

if [[ ! -d "$work/base" ]]; then
    mkdir -p "$work"
    rm -rf "$work/unfinished"
    make_base "$work/unfinished"
    mv "$work/unfinished" "$work/base"
fi
if ! "${buildah[@]}" inspect --type image slim-python >/dev/null 2>&1; then
    # pip then trusts what this machine trusts.
    cp /etc/ssl/certs/ca-certificates.crt "$work/base/etc/ssl/certs/"
    printf '[global]\ncert = /etc/ssl/certs/ca-certificates.crt\n' >"$work/base/etc/pip.conf"
    base="$("${buildah[@]}" from scratch)"
    "${buildah[@]}" add --quiet "$base" "$work/base" /
    "${buildah[@]}" config --env PATH=/usr/local/bin:/usr/bin:/bin "$base"
    "${buildah[@]}" commit --quiet --rm "$base" slim-python
fi
"${buildah[@]}" build --isolation chroot --build-arg BASE=localhost/slim-python --tag boldwhen .

container="$("${buildah[@]}" from localhost/boldwhen)"
trap '"${buildah[@]}" rm "$container" >/dev/null' EXIT
root="$("${buildah[@]}" mount "$container")"
image() { "${buildah[@]}" inspect --type image --format "{{range .OCIv1.Config.$1}}{{println .}}{{end}}" boldwhen | grep .; }
mapfile -t entry < <(image Entrypoint)
mapfile -t variables < <(image Env)
rm -rf "$work/data" "$work/out" "$work/host"
mkdir -p "$work"/{data,out,host} "$root"/{data,out,host}
chmod 777 "$work/data" "$work/out"
echo 'raise SystemExit("a package of the host was imported")' >"$work/host/numpy.py"

inside() {  # MODE COMMAND...: /data is mounted in that mode, and only /out and /dev/shm are writable
    # shellcheck disable=SC2016
    unshare --mount --net bash -euc '
        root="$1" work="$2" mode="$3"
        mount --bind -o ro "$root" "$root"
        mount --bind -o "$mode" "$work/data" "$root/data"
        mount --bind -o ro "$work/host" "$root/host"
        mount --bind "$work/out" "$root/out"
        mount --rbind /proc "$root/proc"
        mount --rbind /dev "$root/dev"
        mount -t tmpfs -o size=64m tmpfs "$root/dev/shm"
        exec chroot --userspec 54321:54321 "$root" "${@:4}"' inside "$root" "$work" "$1" \
        env -i "${variables[@]}" HOME=/host PYTHONPATH=/host "${@:2}"
}
test "$(inside ro boldwhen --version)" = "boldwhen $(cat "$root/version")"
inside rw boldwhen-simulate demo /data/study
for level in participant group; do
    inside ro env NUMBA_DEBUG_CACHE=1 "${entry[@]}" /data/study /out/results "$level" >"$work/$level.log"
done
test -s "$work/out/results/group.html"
grep -q 'data loaded' "$work/group.log"
if grep 'data saved' "$work"/{participant,group}.log; then
    echo "Those kernels were not in the image." >&2
    exit 1
fi
# As on a processor that the image's kernels do not fit.
inside ro env NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES= boldwhen /data/study /out/other participant --participant-label 01
echo "The image works."
