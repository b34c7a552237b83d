#!/bin/sh
# Usage: link.sh install|uninstall DESTDIR SBINDIR HELPERDIR
#
# Gives the helpers their other names. The kernel calls a mount fuse.emberfs or fuseblk.emberfs,
# and mount(8) looks for helpers only in HELPERDIR, whatever the prefix.
set -eu
action=$1 destdir=$2 sbindir=$3 helperdir=$4

# link TARGET NAME
link() {
    if [ "$action" = install ]; then
        ln -sfn "$1" "$destdir$2"
    elif [ "$(readlink "$destdir$2")" = "$1" ]; then
        rm -f "$destdir$2"
    fi
}

for type in fuse.emberfs fuseblk.emberfs; do
    link mount.emberfs "$sbindir/mount.$type"
    link fsck.emberfs "$sbindir/fsck.$type"
done

# /sbin is usually a link to /usr/sbin.
if [ "$helperdir" = no ] || [ "$(realpath -m "$helperdir")" = "$(realpath -m "$sbindir")" ]; then
    exit 0
fi
if [ "$action" = install ]; then
    mkdir -p "$destdir$helperdir" 2>/dev/null || true
    [ -w "$destdir$helperdir" ] ||
        echo "note: $helperdir is not writable, so use 'emberfs mount', not 'mount -t emberfs'" >&2
fi
[ -w "$destdir$helperdir" ] || exit 0
for type in emberfs fuse.emberfs fuseblk.emberfs; do
    link "$sbindir/mount.emberfs" "$helperdir/mount.$type"
done
