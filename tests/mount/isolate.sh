# shellcheck shell=bash
# For cases that need the machine to look a certain way. Source it after lib.sh.

# isolate: call it first in a case. It restarts the case in mount and process namespaces of its own,
# where the built helpers are in /sbin and any user may use FUSE. Whatever is mounted or
# running there ends with the case.
isolate() {
    if [[ -z ${ISOLATED:-} ]]; then
        need_root
        need_fuse
        unshare --mount --pid --fork true || lacking "needs namespaces: use a privileged container"
        ISOLATED=1 exec unshare --mount --pid --fork --kill-child --mount-proc \
            bash "$SCRIPT" --case "${FUNCNAME[1]}"
    fi
    drop_inherited_mounts
    show_helpers_in_sbin "$SCRATCH/.helpers"
    open_fuse_to_all "$SCRATCH/.devices"
    provide_mtab "$SCRATCH/.etc"
    mkdir -p "$MNT"
}

# A copy of another test's mount would keep its daemon alive.
drop_inherited_mounts() {
    local target type
    findmnt --raw --noheadings --output TARGET,FSTYPE | tac | while read -r target type; do
        printf -v target %b "$target"
        if [[ $type == fuse*.emberfs || $target == */emberfs-test.*/* ]]; then
            umount --internal-only --no-canonicalize --lazy -- "$target" 2>/dev/null || true
        fi
    done
}

# show_helpers_in_sbin NEW_DIR: lays copies of the built programs, which any user can run, over /sbin.
show_helpers_in_sbin() {
    local sbin
    sbin=$(realpath /sbin)
    mkdir -m 755 "$1"
    mount -t tmpfs -o mode=755 helpers "$1"
    install -m 755 "$BUILD_DIR/emberfs" "$BUILD_DIR"/mount_helpers/*.emberfs "$1"
    sh "$SOURCE_DIR/mount_helpers/link.sh" install "" "$1" no
    mount -t overlay -o "lowerdir=$1:$sbin" helpers "$sbin"
    PATH=$sbin:$PATH
}

# open_fuse_to_all NEW_DIR: without udev, /dev/fuse is root's alone. A node of our own covers it.
open_fuse_to_all() {
    [[ $(stat -Lc %a /dev/fuse) != 666 ]] || return 0
    mkdir -m 755 "$1"
    mount -t tmpfs -o mode=755,dev devices "$1"
    mknod -m 666 "$1/fuse" c 10 229 || lacking "needs CAP_MKNOD, or a /dev/fuse of mode 666"
    mount --bind "$1/fuse" /dev/fuse
}

# provide_mtab NEW_DIR: fusermount3 unmounts only with /etc/mtab, which is made at boot.
provide_mtab() {
    [[ ! -e /etc/mtab ]] || return 0
    mkdir -m 755 "$1"
    mount -t tmpfs -o mode=755 etc "$1"
    ln -s /proc/self/mounts "$1/mtab"
    mount -t overlay -o "lowerdir=$1:/etc" etc /etc
}

# as_user UID COMMAND...: with that number as its only group too.
as_user() {
    setpriv --reuid "$1" --regid "$1" --clear-groups -- "${@:2}"
}
