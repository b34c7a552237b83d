#!/bin/bash
# A mount says what the kernel lets it promise, and its daemon can always be killed.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/../lib.sh"
# shellcheck source=tests/mount/isolate.sh
. "$SOURCE_DIR/tests/mount/isolate.sh"

kernel_sends_syncfs() {
    printf '%s\n' 6.18 "$(uname -r)" | sort --check=quiet --version-sort
}

# assert_durable_after SYNC SYNCFS UMOUNT: each is 1 or 0, in all three forms.
assert_durable_after() {
    local json=(false true) words=(NO yes)
    assert_eq "$(jq -c .durable_after mnt/.emberfs-stats)" \
        "{\"sync\":${json[$1]},\"syncfs\":${json[$2]},\"umount\":${json[$3]}}"
    assert_eq "$(emberfs stats --json mnt | jq -c .durable_after)" \
        "$(jq -c .durable_after mnt/.emberfs-stats)"
    assert_eq "$(emberfs stats --prometheus mnt | awk '/^emberfs_durable/ { print $2 }' | xargs)" "$*"
    assert_match "$(emberfs stats mnt)" "sync: ${words[$1]}, syncfs: ${words[$2]}, umount: ${words[$3]}"
}

test_stats_say_which_calls_are_safe() {
    isolate
    need_loop
    local modern=0
    ! kernel_sends_syncfs || modern=1
    make_fs 16M
    assert_eq "$(emberfs mount disk.img mnt 2>&1)" "" "the warning"
    assert_durable_after 1 "$modern" 1
    emberfs umount mnt
    assert_eq "$(emberfs mount -o noblkdev disk.img mnt 2>&1)" "" "the warning"
    assert_durable_after $((!modern)) 0 0
    emberfs umount mnt
    assert_eq "$(emberfs stats --json disk.img | jq .durable_after)" null
}

test_falling_back_to_plain_fuse_is_explained() {
    isolate
    need_loop
    make_fs 16M
    mount --bind /dev/null /dev/loop-control
    local warning='cannot attach a loop device: Inappropriate ioctl.*plain FUSE.*umount do not wait'
    assert_match "$(mount -t emberfs disk.img mnt 2>&1)" "$warning"
    assert_eq "$(findmnt -no FSTYPE "$PWD/mnt")" fuse.emberfs
    emberfs umount mnt
    mount_fs
    unmount_fs
    assert_match "$(<daemon.log)" "$warning"
}

# expect_claim_after_fallback DEVICE OPTION: in a user namespace, fuseblk is refused.
expect_claim_after_fallback() {
    assert_match "$(emberfs mount -o "$2" "$1" mnt 2>&1)" 'cannot mount as fuseblk'
    [[ $2 == rw ]] || emberfs mount -o remount,rw "$1" mnt
    local output
    output=$(mkswap "$1" 2>&1) || true
    emberfs umount mnt
    assert_match "$output" 'busy'
}

test_a_block_device_stays_claimed_after_falling_back() {
    isolate
    need_loop
    need_program mkswap util-linux
    unshare --map-root-user true || lacking "needs user namespaces"
    make_fs 16M
    local device option
    device=$(attach_loop disk.img)
    for option in rw ro; do
        unshare --map-root-user --mount bash -ec \
            "$(declare -f fail assert_match expect_claim_after_fallback); expect_claim_after_fallback $device $option"
    done
}

has_ended() {
    ! grep -qs '^State:.[^Z]' /proc/"$1"/task/*/status
}

has_no_children() {
    ! grep -qs '^[0-9]* (ember-[a-z-]*) [^Z]' /proc/[0-9]*/stat
}

test_a_daemon_killed_while_it_seeks_holes_ends() {
    isolate
    local round seeker
    make_fs 64M
    for ((round = 0; round < ${ROUNDS:-10}; round++)); do
        mount_fs
        "$BUILD_DIR/tests/mount/syscalls" seek-forever mnt/file >"progress$round" &
        seeker=$!
        wait_until test -s "progress$round"
        sleep "0.0$round"
        kill -KILL "$DAEMON"
        trap 'force_unmount mnt' EXIT # the only cure, if they hang
        wait_until has_ended "$DAEMON"
        wait_until has_ended "$seeker"
        wait_until has_no_children
        trap - EXIT
        emberfs umount mnt
    done
}

run_tests "$@"
