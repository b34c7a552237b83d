# shellcheck shell=bash
# What this machine allows, and how to give back what was taken from it. Shared by the tests, the
# benchmarks and quickstart. Each _problem function prints the cause and its cure, and then fails.

fuse_problem() {
    if [[ ! -c /dev/fuse ]]; then
        echo "there is no /dev/fuse: run 'modprobe fuse' as root, or start the container with" \
            "--device /dev/fuse --cap-add SYS_ADMIN"
    elif ! (: <>/dev/fuse) 2>/dev/null; then
        echo "/dev/fuse cannot be opened: run 'chmod 666 /dev/fuse' as root, or start the" \
            "container with --device /dev/fuse"
    elif ((EUID == 0)) && ! has_sys_admin; then
        echo "root may not mount here: start the container with --cap-add SYS_ADMIN"
    elif ((EUID != 0)) && [[ ! -u $(command -v fusermount3) ]]; then
        echo "fusermount3 is missing or not setuid: run 'apt-get install --reinstall fuse3' as root"
    elif ((EUID != 0)) && [[ ! -e /etc/mtab ]]; then
        echo "fusermount3 needs /etc/mtab: run 'ln -s /proc/self/mounts /etc/mtab' as root"
    else
        return 0
    fi
    return 1
}

has_sys_admin() {
    local capabilities cap_sys_admin=21
    capabilities=$(awk '$1 == "CapEff:" { print $2 }' /proc/self/status)
    (((16#$capabilities >> cap_sys_admin) & 1))
}

loop_problem() {
    local device
    if ((EUID != 0)); then
        echo "loop devices need root: run this through sudo"
    elif ! device=$(losetup --find 2>/dev/null); then
        echo "there is no free loop device: run 'modprobe loop', or use a privileged container"
    elif [[ ! -b ${device%% *} ]]; then
        echo "new loop devices do not show in /dev: start the container with --volume /dev:/dev"
    else
        return 0
    fi
    return 1
}

# force_unmount DIR: works on a busy mount, and on one whose daemon is dead or stuck.
force_unmount() {
    local path=$1
    [[ $path == /* ]] || path=$PWD/$path
    if ((EUID == 0)); then
        umount --internal-only --no-canonicalize --force --lazy -- "$(realpath -sm -- "$1")"
    else
        fusermount3 -uz -- "$path"
    fi
}

# release_directory DIR: unmounts all below it, detaches the loop devices of its files, and
# removes it. DIR is a canonical path.
release_directory() {
    local target device file
    findmnt --raw --noheadings --output TARGET | tac | while read -r target; do
        printf -v target %b "$target"
        [[ $target != "$1"/* ]] || force_unmount "$target"
    done
    losetup --list --raw --noheadings --output NAME,BACK-FILE 2>/dev/null |
        while read -r device file; do
            printf -v file %b "$file"
            [[ $file != "$1"/* ]] || losetup --detach "$device" 2>/dev/null || true
        done
    ((EUID == 0)) || chmod -R u+rwX -- "$1" 2>/dev/null || true
    rm -rf --one-file-system -- "$1"
}
