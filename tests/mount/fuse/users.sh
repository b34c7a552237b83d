#!/bin/bash
# Users without root: their own mounts, and what they may do in the mounts of others.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/../lib.sh"
# shellcheck source=tests/mount/isolate.sh
. "$SOURCE_DIR/tests/mount/isolate.sh"

OWNER=65534 # fusermount3 wants a user who has a name
OTHER=1234

test_a_user_makes_mounts_and_unmounts() {
    isolate
    need_program fusermount3 fuse3
    local image='home/my, disk.img'
    install -d -o "$OWNER" home home/mnt
    as_user "$OWNER" emberfs mkfs --size 16M "$image"
    assert_fails 'denied' as_user "$OTHER" cat "$image"
    as_user "$OWNER" emberfs mount -o noatime "$image" home/mnt
    assert_eq "$(findmnt -no SOURCE "$PWD/home/mnt")" "$PWD/$image"
    echo mine | as_user "$OWNER" tee home/mnt/file
    assert_fails 'denied' as_user "$OTHER" ls home/mnt
    as_user "$OWNER" emberfs grow home/mnt 32M
    as_user "$OWNER" emberfs scrub home/mnt
    as_user "$OWNER" fusermount3 -u home/mnt

    as_user "$OWNER" emberfs fsck -n "$image"
    as_user "$OWNER" mount.emberfs "$image" home/mnt
    assert_eq "$(as_user "$OWNER" cat home/mnt/file)" mine
    as_user "$OWNER" emberfs umount home/mnt
    flock --nonblock "$image" true
}

test_a_user_is_told_why_a_mount_is_refused() {
    isolate
    need_program fusermount3 fuse3
    install -d -o "$OWNER" home
    as_user "$OWNER" emberfs mkfs --size 16M home/disk.img
    assert_refused 'no write access' as_user "$OWNER" emberfs mount home/disk.img mnt
    assert_refused 'denied' as_user "$OTHER" emberfs mount home/disk.img mnt
    [[ ! -e /etc/fuse.conf ]] || mount --bind /dev/null /etc/fuse.conf
    assert_refused 'user_allow_other' as_user "$OWNER" emberfs mount -o allow_other home/disk.img home
}

test_others_see_figures_but_no_names_and_no_admin() {
    isolate
    new_fs 16M
    mkdir -m 700 mnt/private
    echo data >mnt/private/secret-name
    as_user "$OTHER" cat mnt/.emberfs-stats | jq -e '.app_bytes_written == 5'
    assert_fails 'denied' as_user "$OTHER" ls mnt/private
    assert_refused 'only root and the user' as_user "$OTHER" emberfs scrub mnt
    assert_refused 'only root and the user' as_user "$OTHER" emberfs grow mnt 32M
    assert_refused 'not permitted' as_user "$OTHER" emberfs mount -o remount,ro disk.img mnt
    assert_refused 'fusermount3' as_user "$OTHER" emberfs umount mnt
    assert_eq "$(stat -c %s disk.img)" $((16 * 1024 * 1024))

    install -m 755 "$BUILD_DIR/tests/mount/syscalls" .
    assert_match "$(./syscalls writers mnt)" /private/secret-name
    assert_fails 'not permitted' as_user "$OTHER" ./syscalls writers mnt
}

# mode_after MODE UID COMMAND...: of a file of root's that UID runs the command on.
mode_after() {
    rm -f mnt/file
    echo data >mnt/file
    chmod "$1" mnt/file
    as_user "${@:2}" </dev/null >/dev/null || true
    stat -c %a mnt/file
}

test_changes_by_others_clear_setuid_and_setgid() {
    isolate
    new_fs 16M
    assert_eq "$(mode_after 6777 "$OTHER" sh -c 'echo >>mnt/file')" 777
    assert_eq "$(mode_after 2666 "$OTHER" sh -c 'echo >>mnt/file')" 666
    assert_eq "$(mode_after 6777 "$OTHER" sh -c ': >mnt/file')" 777
    assert_eq "$(mode_after 6777 "$OTHER" truncate -s 1 mnt/file)" 777
    assert_eq "$(mode_after 6777 "$OTHER" fallocate -l 8K mnt/file)" 777
    assert_eq "$(mode_after 6777 "$OTHER" dd if=/dev/zero of=mnt/file count=1 oflag=direct \
        conv=notrunc)" 777
    assert_eq "$(mode_after 6755 "$OTHER" chown : mnt/file)" 6755
    assert_eq "$(mode_after 6777 0 sh -c 'echo >>mnt/file')" 6777
    assert_eq "$(mode_after 6777 0 chown 1 mnt/file)" 777
}

test_setgid_survives_a_supplementary_member() {
    isolate
    new_fs 16M
    install -m 2666 -g 77 /dev/null mnt/file
    setpriv --reuid "$OTHER" --regid "$OTHER" --groups 5,77 sh -c 'echo >>mnt/file'
    assert_eq "$(stat -c %a mnt/file)" 2666
}

test_a_setgid_directory_passes_on_its_group() {
    need_root
    new_fs 16M
    install -d -m 2775 -g 1234 mnt/shared
    (umask 022 && touch mnt/shared/file && mkdir mnt/shared/dir)
    remount_fs
    assert_eq "$(stat -c %g:%a mnt/shared/file mnt/shared/dir | xargs)" "1234:644 1234:2755"
}

test_a_default_acl_replaces_the_umask_and_is_enforced() {
    isolate
    need_program setfacl acl
    new_fs 16M
    mkdir -m 755 mnt/shared
    setfacl -dm "u:$OTHER:rwx,o::-" mnt/shared
    (umask 077 && touch mnt/shared/file && mkdir mnt/shared/dir)
    remount_fs
    assert_eq "$(getfacl -cnE mnt/shared/file | xargs)" \
        "user::rw- user:$OTHER:rwx group::r-x mask::rw- other::---"
    assert_eq "$(getfacl -cnd mnt/shared/dir)" "$(getfacl -cnd mnt/shared)"
    as_user "$OTHER" sh -c 'echo >>mnt/shared/file'
    assert_fails 'denied' as_user "$OWNER" cat mnt/shared/file
}

run_tests "$@"
