#!/usr/bin/env bash
# check-image.sh DIR: builds the Dockerfile with buildah, and runs studies in the image.
# It needs no daemon and no registry: the base is a minimal Debian 13 that mmdebstrap makes, and
# that is kept in DIR. The image is deleted at the end, unless KEEP is set; then the next build
# reuses its layers.
source "$(dirname "$(readlink -f "$0")")/common.sh"
begin "${1:-}" buildah=buildah mmdebstrap=mmdebstrap

images() { buildah --root "$dir/images" --runroot "$dir/images-run" "$@"; }

make_base() {
    local container
    [[ -f $dir/trixie.tar ]] ||
        mmdebstrap --variant=minbase --include=ca-certificates trixie "$dir/trixie.tar"
    container=$(images from scratch)
    images add -q "$container" "$dir/trixie.tar" /
    if [[ -n ${PIP_CERT:-} ]]; then # The package index has a certificate authority of its own.
        images copy -q "$container" "$PIP_CERT" /etc/pip-ca.pem
        images config --env PIP_CERT=/etc/pip-ca.pem "$container"
    fi
    images config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
    images commit -q --rm "$container" localhost/debian:13
}

down() {
    images rm --all >/dev/null
    [[ -n ${KEEP:-} ]] || images rmi --all --force >/dev/null
    umount "$dir/images/overlay" 2>/dev/null || true
}

# As the manual's `docker run`, under a user id that has no account in the image.
in_image() {
    images run --isolation chroot --user 1234:1234 -v "$PWD:/work" \
        --env MPIR_CVAR_CH4_PROGRESS_THROTTLE=1 \
        --env MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT=20 "$container" -- rfem "$@"
}

trap down EXIT
images inspect --type image localhost/debian:13 &>/dev/null || make_base >base.log 2>&1
step build images build --isolation chroot --pull-never --format docker ${KEEP:+--layers} \
    --build-arg BASE=localhost/debian:13 -t rfem "$root"
((failures == 0))
echo "ok: build: $(images images --format '{{.Size}}' localhost/rfem)"
container=$(images from --pull-never localhost/rfem)
chmod a+rwx .

step study in_image run case.toml -o study --ranks 2
same_rows study

step shared in_image run case.toml -o shared --ranks 2 "${SHARED[@]}"
same_rows shared $SHARED_TOLERANCE

step report in_image report study

echo "$failures failed"
((failures == 0))
