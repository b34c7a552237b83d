#!/bin/bash
# Real programs that lean on the corners of a filesystem, compared after a remount.
# shellcheck source=tests/mount/files.sh
. "$(dirname "$0")/../files.sh"

describe_xattrs() {
    (cd "$1" && find . -print0 | sort -z | xargs -0 getfattr --no-dereference --dump --match=-)
}

test_rsync_keeps_links_acls_and_xattrs() {
    need_program rsync
    need_program setfacl acl
    need_program setfattr attr
    make_odd_tree tree
    { setfattr -n user.colour -v red tree/size-1 tree/deep &&
        setfacl -m u:1234:rw,g:5678:r tree/size-4097 &&
        setfacl -dm u:1234:rwx tree/empty; } ||
        lacking "needs a TMPDIR that has xattrs and ACLs"
    mkfifo tree/fifo
    new_fs 32M
    rsync -aHAX tree mnt
    echo changed >>tree/size-131073
    rm tree/size-0
    setfattr -x user.colour tree/deep
    rsync -aHAX --delete --inplace --no-whole-file --modify-window=-1 tree mnt
    remount_fs
    assert_eq "$(rsync -aHAX --checksum --delete --dry-run --itemize-changes tree mnt)" ""
    diff <(describe_tree tree) <(describe_tree mnt/tree)
    diff <(describe_xattrs tree) <(describe_xattrs mnt/tree)
}

test_tar_keeps_sparse_files_sparse() {
    local offset
    mkdir tree back
    for offset in 0 5000 70000000 199999000; do
        noise 1000 | dd of=tree/islands seek="$offset" oflag=seek_bytes conv=notrunc status=none
    done
    echo start >tree/hole-at-the-end
    truncate -s 50M tree/hole-at-the-end tree/only-a-hole
    new_fs 16M
    tar cS --format=posix tree | tar xp -C mnt
    remount_fs
    assert_same_trees tree mnt/tree
    assert_that "$(du -sk mnt/tree | cut -f1) < 100"

    # To archive a terabyte in no time, tar must find its holes through SEEK_DATA.
    echo end | dd of=mnt/tree/huge bs=1G seek=1024 status=none
    tar cSf archive.tar -C mnt tree
    assert_that "$(stat -c %s archive.tar) < 2^20"
    tar xf archive.tar -C back
    cmp tree/islands back/tree/islands
    assert_eq "$(tail -c 4 back/tree/huge)" end
}

# Without the user's ~/.sqliterc, which may change the output.
sql() {
    sqlite3 -init /dev/null mnt/db "$1"
}

# Each transaction adds a row and counts it, and says so once it has committed.
transactions() {
    echo 'pragma synchronous = full; pragma wal_autocheckpoint = 50;'
    yes 'begin; insert into log(body) values (randomblob(3000)); update total set n = n + 1;
         commit; select n from total;'
}

has_committed() {
    (($(wc -l <committed) > 100))
}

# interrupt_sqlite COMMAND: runs COMMAND, with $writer set, while transactions stream in.
interrupt_sqlite() {
    need_program sqlite3
    local writer
    new_fs 128M
    sql 'pragma journal_mode = wal; create table log(id integer primary key, body);
         create table total(n); insert into total values (0);'
    for _ in 1 2 3; do
        : >committed
        sqlite3 -init /dev/null -bail mnt/db < <(transactions) >committed &
        writer=$!
        wait_until has_committed
        "$1"
        assert_eq "$(sql 'pragma integrity_check')" ok
        assert_eq "$(sql 'select n - (select count(*) from log) from total')" 0
        assert_that "$(sql 'select n from total') >= $(tail -n 1 committed)"
    done
    unmount_fs
    check_fs
}

kill_writer() {
    kill -KILL "$writer"
    wait "$writer" || true
    remount_fs
}

kill_filesystem() {
    kill_daemon
    wait "$writer" || true
    force_unmount mnt
    mount_fs
}

test_sqlite_in_wal_mode_survives_being_killed() {
    interrupt_sqlite kill_writer
}

test_sqlite_in_wal_mode_survives_the_daemon_being_killed() {
    interrupt_sqlite kill_filesystem
}

nothing_is_attached_to() {
    [[ -z $(losetup --associated "$1") ]]
}

test_ext4_lives_in_a_file() {
    need_loop
    need_program mkfs.ext4 e2fsprogs
    make_odd_tree tree
    cp -a /usr/include/linux tree
    new_fs 128M
    mkdir inner
    mkfs.ext4 -q -b 4096 -I 256 mnt/ext4.img 64M
    mount -o loop mnt/ext4.img inner
    cp -a tree inner
    fstrim inner
    umount inner
    wait_until nothing_is_attached_to mnt/ext4.img
    remount_fs
    e2fsck -fn mnt/ext4.img
    mount -o loop,ro mnt/ext4.img inner
    assert_same_trees tree inner/tree
}

run_tests "$@"
