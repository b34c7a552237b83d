#!/bin/bash
# CI's check of includes and folders, on small made-up trees.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/lib.sh"

# source_file PATH [HEADER...]: a file that includes those.
source_file() {
    local header
    mkdir -p "$(dirname "$1")"
    for header in "${@:2}"; do
        echo "#include \"$header\""
    done >"$1"
}

check_layers() {
    local files
    mapfile -t files < <(find . -name '*.[ch]' -printf '%P\n' | sort)
    awk -f "$SOURCE_DIR/.ci/layers.awk" "${files[@]}" >&2
}

test_a_circle_of_modules_is_named() {
    source_file kv/log/a.c kv/log/a.h kv/log/b.h kv/log/c.h
    source_file kv/log/b.c kv/log/b.h kv/log/c.h
    source_file kv/log/c.c kv/log/c.h base/d.h
    check_layers
    source_file kv/log/c.h kv/log/a.h
    assert_refused '^circle of includes: kv/log/a -> kv/log/b -> kv/log/c -> kv/log/a$' check_layers
}

test_tests_may_include_any_layer_but_form_no_circle() {
    source_file tests/a.c tools/cli/cli.h tests/b.h
    check_layers
    source_file tests/b.c tests/a.h
    assert_refused 'tests/a -> tests/b -> tests/a$' check_layers
}

test_includes_point_down_among_sub_folders() {
    source_file fs/core/a.c fs/ondisk/b.h
    check_layers
    source_file fs/core/a.c fs/check/b.h
    assert_refused '^fs/core/a.c:1: .* fs/core/ is not above fs/check/$' check_layers
    source_file fs/core/a.c fs/salvage/b.h
    assert_refused 'fs/core/ is not above fs/salvage/$' check_layers
    source_file fs/core/a.c lib/b.h
    assert_refused 'beside lib/' check_layers
    source_file fs/core/a.c b.h
    assert_refused 'from the root$' check_layers
}

test_a_new_folder_needs_a_layer() {
    source_file fs/new/a.c base/b.h
    assert_refused 'fs/new/ is in no layer' check_layers
}

test_only_the_daemon_includes_libfuse() {
    mkdir -p fs/fuse/protocol
    echo '#include <fuse_lowlevel.h>' >fs/fuse/protocol/a.h
    check_layers
    mv fs/fuse/protocol/a.h fs/
    assert_refused 'only fs/fuse/ may include libfuse$' check_layers
}

test_a_folder_holds_at_most_25_files() {
    mkdir base
    touch base/{1..25}.c
    check_layers
    touch base/26.h
    assert_refused '^base/ holds 26 source files' check_layers
}

run_tests "$@"
