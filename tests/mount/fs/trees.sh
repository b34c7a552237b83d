#!/bin/bash
# Large trees of real files, compared after a remount.
CASE_TIMEOUT=${CASE_TIMEOUT:-900} # one case compiles the whole project
# shellcheck source=tests/mount/files.sh
. "$(dirname "$0")/../files.sh"

# copy_sources DIR: what a tarball would hold, from a checkout or from a tarball.
copy_sources() {
    make -C "$BUILD_DIR" distdir distdir="$PWD/$1" >/dev/null
}

test_cp_copies_a_large_tree() {
    local copy
    make_odd_tree tree
    for copy in {1..10}; do
        cp -a /usr/include/linux "tree/linux-$copy"
    done
    new_fs 256M
    cp -a tree mnt
    remount_fs
    assert_same_trees tree mnt/tree
    assert_that "$(find mnt/tree | wc -l) > 5000"
    rm -r mnt/tree
    remount_fs
    assert_eq "$(ls -A mnt)" ""
    unmount_fs
    check_fs
}

test_git_clones_commits_and_repacks() {
    need_program git
    export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_SYSTEM=/dev/null
    export GIT_{AUTHOR,COMMITTER}_NAME=test GIT_{AUTHOR,COMMITTER}_EMAIL=test@example.org
    local round head
    cp -r /usr/include/linux origin
    git -C origin init -q
    git -C origin add .
    git -C origin commit -qm first
    new_fs 64M
    git clone -q "file://$PWD/origin" mnt/clone
    for round in 1 2 3; do
        sed -i "1i round $round" mnt/clone/[a-c]*.h
        git -C mnt/clone commit -qam "round $round"
    done
    git -C mnt/clone gc -q
    head=$(git -C mnt/clone rev-parse HEAD)
    remount_fs
    git -C mnt/clone fsck --full --strict
    assert_eq "$(git -C mnt/clone rev-parse HEAD)" "$head"
    assert_eq "$(git -C mnt/clone status --porcelain)" ""
    git -C mnt/clone checkout -q HEAD~3
    diff -r -x .git origin mnt/clone
}

test_emberfs_builds_inside_its_own_mount() {
    new_fs 128M
    copy_sources mnt/source
    (cd mnt/source && ./configure -q --disable-shared CFLAGS=-O0 && make -sj2 emberfs)
    remount_fs
    make -C mnt/source -q emberfs
    mnt/source/emberfs mkfs --size 16M mnt/inner.img
    emberfs fsck -n mnt/inner.img
    unmount_fs
    check_fs
}

run_tests "$@"
