#!/bin/bash
# The lock on a volume, as scripts and udev meet it.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/../lib.sh"

use_a_device() {
    need_loop
    make_fs 16M
    IMAGE=$(attach_loop disk.img)
}

assert_flock_waits_for_the_daemon() {
    local waiter
    mount_fs noblkdev
    assert_fails '' flock --nonblock "$IMAGE" true
    flock "$IMAGE" cp "$IMAGE" copy.img &
    waiter=$!
    echo last >mnt/file
    force_unmount mnt
    wait "$waiter"
    IMAGE=copy.img mount_fs
    assert_eq "$(cat mnt/file)" last
}

test_flock_on_an_image_waits_for_the_daemon() {
    make_fs 16M
    assert_flock_waits_for_the_daemon
}

test_flock_on_a_device_waits_for_the_daemon() {
    use_a_device
    assert_flock_waits_for_the_daemon
}

# udev puts off the events of a disk for as long as it cannot share the lock.
test_udev_can_probe_a_mounted_device() {
    use_a_device
    mount_fs
    flock --shared --nonblock "$IMAGE" true
}

# A reader makes no claim on the device, so the lock is all that there is.
test_a_device_still_has_one_user_at_a_time() {
    use_a_device
    mount_fs ro,noblkdev
    assert_refused 'already mounted' emberfs fsck -n "$IMAGE"
    assert_refused 'already mounted' emberfs mkfs --force "$IMAGE"
}

test_a_slow_probe_is_waited_for() {
    local checker
    use_a_device
    exec 3<"$IMAGE"
    flock --shared 3
    emberfs fsck -n "$IMAGE" >verdict 3<&- &
    checker=$!
    sleep 3 # longer than a mounted volume is waited for
    assert_eq "$(cat verdict)" ""
    exec 3<&-
    wait "$checker"
}

run_tests "$@"
