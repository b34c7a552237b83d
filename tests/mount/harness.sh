#!/bin/bash
# The cases pass whatever the machine and its user are used to.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/mount/isolate.sh
. "$SOURCE_DIR/tests/mount/isolate.sh"

# assert_passes SCRIPT CASE: and is not skipped.
assert_passes() {
    env -u ISOLATED -u TAP_DRIVER CI=true bash "$SOURCE_DIR/tests/mount/$1" "$2"
}

test_users_mount_although_dev_fuse_is_for_root_alone() {
    isolate
    mkdir devices
    mount -t tmpfs devices devices
    mknod -m 600 devices/fuse c 10 229 || lacking "needs CAP_MKNOD"
    mount --bind devices/fuse /dev/fuse
    assert_passes fuse/users.sh a_user_makes_mounts_and_unmounts
    assert_eq "$(stat -c %a /dev/fuse)" 600
}

test_users_unmount_although_there_is_no_mtab() {
    isolate
    cp -a /etc etc
    rm etc/mtab
    mount --bind etc /etc
    assert_passes fuse/users.sh a_user_makes_mounts_and_unmounts
}

test_a_strict_umask_changes_nothing() {
    isolate
    umask 077
    assert_passes fuse/users.sh a_user_is_told_why_a_mount_is_refused
}

test_a_private_tmpdir_changes_nothing() {
    isolate
    mkdir -m 700 private
    TMPDIR=$PWD/private assert_passes fuse/users.sh a_user_is_told_why_a_mount_is_refused
}

# As when a hook runs the tests, whose commits would then go to the caller's repository.
test_the_callers_git_variables_are_dropped() {
    # shellcheck disable=SC2016 # for the inner shell
    assert_eq "$(GIT_DIR=theirs bash -c '. "$0"; echo "${GIT_DIR-}"' \
        "$SOURCE_DIR/tests/mount/lib.sh")" ""
}

run_tests "$@"
