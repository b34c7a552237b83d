#!/bin/bash
# Cases that need a whole machine to themselves, or all of root's capabilities.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/../mount/lib.sh"

if [[ -z ${GUEST_TOOLS_DIR:-} ]]; then
    echo "Bail out! this changes the kernel's settings: run it through 'make check-kernels'"
    exit 1
fi

auditctl() {
    LD_LIBRARY_PATH=$(echo "$GUEST_TOOLS_DIR"/{,usr/}lib/*-gnu | tr ' ' :) \
        "$(find "$GUEST_TOOLS_DIR" -path '*bin/auditctl')" "$@"
}

# Auditing a path reads its file capabilities, which is a request to the daemon.
test_a_mount_works_under_an_audit_rule() {
    local options
    trap 'auditctl -D && auditctl -e 0' EXIT
    auditctl -e 1
    auditctl -a always,exit -F arch=b64 -S mount
    make_fs 16M
    mkdir mnt
    for options in rw noblkdev; do
        timeout -s KILL 60 emberfs mount -o "$options" disk.img mnt
        echo "$options" >>mnt/file
        emberfs umount mnt
    done
    mount_fs
    assert_eq "$(xargs <mnt/file)" "rw noblkdev"
    kill "$DAEMON"
    wait "$DAEMON"
}

test_every_thread_is_an_io_flusher() {
    local task fields memalloc_noio=0x80000
    new_fs 16M
    echo data >mnt/file
    for task in /proc/"$DAEMON"/task/*; do
        read -ra fields <"$task/stat"
        assert_eq $((fields[8] & memalloc_noio)) $((memalloc_noio)) "the flag of ${fields[1]}"
    done
}

# Sets HOOK to the process.
mount_with_sync_hook() {
    new_fs 16M commit=3600
    wait_until fs_stat .durable_after.sync
    ! fs_stat .durable_after.syncfs || CI='' lacking "this kernel needs no hook"
    HOOK=$(grep -l "^[0-9]* (ember-sync-hook) . $DAEMON " /proc/[0-9]*/stat | cut -d/ -f3)
}

test_each_of_many_syncs_reaches_the_device() {
    local round before
    mount_with_sync_hook
    while sync; do :; done &
    for round in {1..8}; do
        before=$(fs_stat .since_mount.device_flushes)
        echo "$round" >mnt/file
        sync
        assert_that "$(fs_stat .since_mount.device_flushes) > $before"
    done
    crash_fs
    timeout 60 sync
    mount_fs
    assert_eq "$(cat mnt/file)" 8
}

sync_is_unsafe() {
    [[ $(jq .durable_after.sync mnt/.emberfs-stats) == false ]]
}

test_the_loss_of_the_sync_hook_is_reported() {
    mount_with_sync_hook
    kill -KILL "$HOOK"
    wait_until sync_is_unsafe
    timeout 60 sync
    unmount_fs
    assert_match "$(<daemon.log)" 'no longer safe'
}

test_periodic_writeback_does_not_sync_the_volume() {
    local before
    mount_with_sync_hook
    trap 'echo 500 >/proc/sys/vm/dirty_writeback_centisecs' EXIT
    echo 10 | tee /proc/sys/vm/dirty_{writeback,expire}_centisecs
    sync
    sleep 1
    before=$(grep ctxt_switches "/proc/$HOOK/status")
    sleep 2
    echo 3000 >/proc/sys/vm/dirty_expire_centisecs
    assert_eq "$(grep ctxt_switches "/proc/$HOOK/status")" "$before" "the hook's wake-ups"
}

run_tests "$@"
