#!/bin/bash
# mount(8), fstab, remounts, and the other programs that find our helpers by name.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/../lib.sh"
# shellcheck source=tests/mount/isolate.sh
. "$SOURCE_DIR/tests/mount/isolate.sh"

mounts_here() {
    findmnt --noheadings --mountpoint "$PWD/mnt" --output "$1"
}

test_each_type_name_mounts() {
    isolate
    need_loop
    mkfs -t emberfs -q --size 16M disk.img
    local type
    for type in emberfs fuse.emberfs fuseblk.emberfs; do
        mount -t "$type" disk.img mnt
        echo "$type" >>mnt/log
        assert_eq "$(mounts_here FSTYPE)" fuseblk.emberfs
        assert_eq "$(mounts_here VFS-OPTIONS)" rw,relatime
        umount disk.img
        assert_eq "$(losetup --associated disk.img)" "" "the anchor"
        assert_match "$(fsck -T -t "$type" -n "$PWD/disk.img")" clean
    done
    emberfs mount -o noblkdev disk.img mnt
    assert_eq "$(mounts_here FSTYPE)" fuse.emberfs
    assert_eq "$(mounts_here SOURCE)" "$PWD/disk.img"
    assert_eq "$(mounts_here VFS-OPTIONS)" rw,nosuid,nodev,relatime
    assert_eq "$(wc -l <mnt/log)" 3
}

test_without_loop_devices_root_gets_plain_fuse() {
    isolate
    make_fs 16M
    [[ ! -e /dev/loop-control ]] || mount --bind /dev/null /dev/loop-control
    mount -t emberfs disk.img mnt
    assert_eq "$(mounts_here FSTYPE)" fuse.emberfs
}

test_mount_a_twice_makes_one_mount() {
    isolate
    make_fs 16M
    local extra
    for extra in compress=zlib noblkdev; do
        echo "$PWD/disk.img $PWD/mnt emberfs" \
            "defaults,nofail,_netdev,relatime,x-systemd.automount,$extra 0 0" >fstab
        mount --no-mtab --all --fstab fstab
        mount --no-mtab --all --fstab fstab
        assert_eq "$(mounts_here TARGET)" "$PWD/mnt"
        umount mnt
    done
}

test_helper_flags_and_exit_codes() {
    isolate
    make_fs 16M
    mount --fake -t emberfs disk.img mnt
    assert_eq "$(mounts_here TARGET)" "" "what a fake mount mounted"
    assert_refused "unknown option 'bogus'" mount -t emberfs -o bogus disk.img mnt
    assert_eq "$STATUS" 1
    assert_refused 'not an emberfs image' mount -t emberfs -o ro /etc/passwd mnt
    assert_eq "$STATUS" 32
    assert_match "$(mount -s -n -v -t emberfs -o bogus,user disk.img mnt)" 'mounted on'
    assert_eq "$(mounts_here VFS-OPTIONS)" rw,nosuid,nodev,noexec,relatime
}

test_read_only_never_writes_even_to_a_dirty_image() {
    new_fs 16M
    echo kept >mnt/file
    sync mnt/file
    crash_fs
    local before
    before=$(cksum <disk.img)
    mount_fs ro,strictatime
    assert_eq "$(cat mnt/file)" kept
    assert_fails 'Read-only' touch mnt/new
    sync -f mnt
    emberfs scrub mnt
    unmount_fs
    assert_eq "$(cksum <disk.img)" "$before" "the image"
}

test_remount_between_ro_and_rw() {
    isolate
    make_fs 16M
    local options
    for options in ro,gc=fifo ro,gc=fifo,noblkdev; do
        mount -t emberfs -o "$options" disk.img mnt
        mount -o remount,rw mnt
        echo "$options" >mnt/file
        exec 3>>mnt/file
        assert_refused 'is busy' mount -o remount,ro mnt
        echo more >&3
        exec 3>&-
        mount -o remount,ro mnt
        assert_fails 'Read-only' touch mnt/file
        cp disk.img copy.img
        assert_refused "cannot change 'gc'" mount -o remount,rw,gc=greedy mnt
        assert_eq "$(mounts_here VFS-OPTIONS)" ro,relatime
        umount mnt
        cmp disk.img copy.img
        mount -t emberfs copy.img mnt
        assert_eq "$(cat mnt/file)" "$options"$'\nmore'
        umount mnt
    done
}

test_atime_options_and_their_remount() {
    isolate
    new_fs 16M
    echo data | tee mnt/quiet >mnt/read
    touch -a -d @1000 mnt/quiet mnt/read
    remount_fs noatime
    cat mnt/quiet
    assert_eq "$(stat -c %X mnt/quiet)" 1000
    emberfs mount -o remount,relatime disk.img mnt
    assert_eq "$(mounts_here VFS-OPTIONS)" rw,nosuid,nodev,relatime
    cat mnt/read
    assert_that "$(stat -c %X mnt/read) > 1000"
}

test_strictatime_sees_each_open_of_a_cached_file() {
    new_fs 16M strictatime
    echo data >mnt/file
    cat mnt/file
    touch -a -d @1000 mnt/file
    cat mnt/file
    assert_that "$(stat -c %X mnt/file) > 1000"
}

test_links_for_mount_are_made_and_removed() {
    local link=("sh" "$SOURCE_DIR/mount_helpers/link.sh")
    mkdir -p root/opt/sbin
    "${link[@]}" install "$PWD/root" /opt/sbin /helpers
    assert_eq "$(readlink root/helpers/mount.fuseblk.emberfs)" /opt/sbin/mount.emberfs
    assert_eq "$(readlink root/opt/sbin/fsck.fuse.emberfs)" fsck.emberfs
    ln -sf /another/copy root/helpers/mount.emberfs
    "${link[@]}" uninstall "$PWD/root" /opt/sbin /helpers
    assert_eq "$(find root ! -type d)" root/helpers/mount.emberfs
}

run_tests "$@"
