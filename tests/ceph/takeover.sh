#!/bin/bash
# There is one writer, and another can take its place. KILLS sets how often that is tried.
# shellcheck source=tests/ceph/lib.sh
. "$(dirname "$0")/lib.sh"

readonly HOST_FIELD=2 BOOT_FIELD=4

# As on another machine, the holder's mount cannot be seen.
elsewhere() {
    # shellcheck disable=SC2016 # for the inner shell
    unshare --mount sh -c 'umount --internal-only --lazy mnt && exec "$@"' - "$@"
}

test_a_second_writer_is_refused_and_told_who_holds_it() {
    new_fs 32M
    mkdir second
    local holder="in use by process $DAEMON on $HOSTNAME, at 127.0.0.1:"
    assert_refused "$holder" elsewhere emberfs mount "$IMAGE" second
    assert_refused "$holder" elsewhere emberfs mkfs --force "$IMAGE"
    assert_fails 'Read-only' rbd bench --io-type write --io-total 4K "$SPEC"
    echo still mine | dd of=mnt/file conv=fsync status=none
    unmount_fs
    check_fs
}

test_every_acknowledged_fsync_survives_kills_and_takeovers() {
    local round
    make_source
    new_fs 256M
    for ((round = 1; round <= ${KILLS:-10}; round++)); do
        pretend_holder "$HOST_FIELD" far-away
        write_and_fsync $((round * 100003)) 2>/dev/null &
        while dd if=source of=mnt/unsynced bs=1000 status=none; do :; done 2>/dev/null &
        await_more_synced $((5 + round * 7 % 23))
        kill_daemon
        wait
        force_unmount mnt
        ((round > 1)) || assert_refused "on far-away.*'takeover'" emberfs mount "$IMAGE" mnt
        mount_fs takeover
    done
    assert_synced_files_are_whole
    unmount_fs
    check_fs
}

test_a_holder_that_has_ended_on_this_machine_needs_no_takeover() {
    new_fs 32M
    echo synced | dd of=mnt/file conv=fsync status=none
    crash_fs
    mount_fs
    assert_eq "$(<mnt/file)" synced
    pretend_holder "$BOOT_FIELD" an-earlier-boot
    crash_fs
    if [[ -s /etc/machine-id ]]; then
        check_fs
    else
        assert_refused 'in use by process' emberfs fsck "$IMAGE"
        emberfs fsck "$IMAGE:takeover"
    fi
}

test_a_paused_writer_wakes_up_and_changes_nothing() {
    local old writer before acknowledged
    make_source
    new_fs 64M
    old=$DAEMON
    write_and_fsync 0 2>writer.log &
    writer=$!
    await_more_synced 20
    kill -STOP "$old"

    MNT=new
    mount_fs takeover
    acknowledged=$(wc -l <synced)
    assert_synced_files_are_whole
    echo newcomer >new/file
    unmount_fs
    before=$(image_checksum)

    kill -CONT "$old"
    wait "$writer" && fail "the old writer went on"
    assert_match "$(<writer.log)" 'Input/output error|Read-only'
    assert_fails 'Read-only' touch mnt/more
    assert_fails 'Input/output error' sync mnt
    logged 'another client has taken the volume over.*read-only'
    assert_fails 'could not be written' emberfs umount mnt
    wait "$old" && fail "the old daemon reported success"
    assert_eq "$(image_checksum)" "$before"

    # One more may have been durable, with its answer still on the way.
    assert_that "$(wc -l <synced) <= $acknowledged + 1"
    mount_fs
    assert_synced_files_are_whole
    assert_eq "$(<new/file)" newcomer
    unmount_fs
    check_fs
}

test_an_idle_holder_learns_that_it_was_fenced() {
    new_fs 32M
    MNT=new
    mount_fs takeover
    wait_until logged 'another client has taken the volume over'
    assert_fails 'Read-only' touch mnt/file
    assert_refused 'another client has taken it over' emberfs mount -o remount,rw "$IMAGE" mnt
    touch new/file
}

has_no_watcher() {
    [[ $(rbd status --format json "$1" | jq '.watchers | length') == 0 ]]
}

# librbd by itself would break the lock of a holder that is so silent. One that wakes up often drops
# its lock for a moment, but not always, so there are several.
test_a_long_pause_alone_does_not_cost_the_lock() {
    local n daemons=() writers=() names=("$SPEC"-{0..4})
    make_source
    for n in "${!names[@]}"; do
        IMAGE=rbd:${names[n]} MNT=mnt$n
        new_fs 32M
        daemons+=("$DAEMON")
        write_and_fsync 0 &
        writers+=($!)
        await_more_synced 1
        kill -STOP "$DAEMON"
    done
    wait_until has_no_watcher "${names[-1]}"
    mkdir second
    assert_refused 'already mounted' emberfs mount "$IMAGE" second
    kill -CONT "${daemons[@]}"
    for n in "${!names[@]}"; do
        wait_until eval "! has_no_watcher ${names[n]}"
    done
    touch stop
    for n in "${!names[@]}"; do
        IMAGE=rbd:${names[n]} MNT=mnt$n DAEMON=${daemons[n]}
        wait "${writers[n]}"
        echo later | dd of="$MNT/file" conv=fsync status=none
        assert_fails 'Read-only' rbd bench --io-type write --io-total 4K "${names[n]}"
        unmount_fs
        check_fs
    done
}

test_a_holder_that_is_without_its_lock_still_counts() {
    local id locker
    new_fs 32M
    read -r locker id < <(rbd lock ls --format json "$SPEC" | jq -r '.[0] | .locker + " " + .id')
    rbd lock rm --rbd-blocklist-on-break-lock=false "$SPEC" "$id" "$locker"
    MNT=new
    mkdir new
    assert_refused "in use by process $DAEMON" elsewhere emberfs mount "$IMAGE" new
    mount_fs takeover
    assert_fails 'Input/output error|Read-only' dd if=/dev/zero of=mnt/file count=1 conv=fsync
}

test_copy_does_not_overwrite_its_source_under_another_name() {
    make_odd_tree tree
    make_fs 64M -d tree
    cp "$CEPH_CONF" same.conf
    assert_refused 'in use by' emberfs copy --force "$IMAGE" "$IMAGE:conf=same.conf"
    assert_refused 'may be the source itself' \
        emberfs copy --force "$IMAGE" "$IMAGE:conf=same.conf:takeover"
    emberfs extract "$IMAGE" out
    assert_same_trees tree out
}

# Each start has the same process id, and mostly the same number for its namespace.
test_a_restarted_container_takes_its_volume_over() {
    local start
    make_fs 32M
    mkdir mnt
    for start in 1 2 3; do
        # shellcheck disable=SC2016 # for the inner shell
        unshare --mount --pid --fork --mount-proc sh -c \
            'emberfs mount -o takeover "$1" mnt && echo "$2" >>mnt/starts && sync mnt/starts' \
            - "$IMAGE" "$start"
    done
    mount_fs takeover
    assert_eq "$(xargs <mnt/starts)" "1 2 3"
}

is_locked() {
    [[ $(rbd lock ls --format json "$SPEC") != '[]' ]]
}

test_a_client_that_is_not_emberfs_is_never_fenced() {
    rbd create --size 32M "$SPEC"
    rbd bench --io-type write --io-threads 1 --io-total 1T --rbd-cache=false "$SPEC" \
        >/dev/null &
    wait_until is_locked
    mkdir mnt
    assert_refused 'which is not emberfs' emberfs mount -o takeover "$IMAGE" mnt
    kill -0 $!
}

run_tests "$@"
