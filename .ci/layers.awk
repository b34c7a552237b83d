# Fails if an include points upward or sideways, is not written from the root, or brings libfuse
# outside the glue. Tests may include anything.
BEGIN {
    count = split("base:0 index:1 gc:1 kv:2 lib:3 fs:3 fs/fuse:4 tools:5 mount_helpers:6", pairs)
    for (i = 1; i <= count; i++) {
        split(pairs[i], pair, ":")
        height[pair[1]] = pair[2]
    }
}

function layer_of(path) {
    if (path ~ /^fs\/fuse\//)
        return "fs/fuse"
    return substr(path, 1, index(path, "/") - 1)
}

function complain(why) {
    printf "%s:%d: %s: %s\n", FILENAME, FNR, $0, why
    failed = 1
}

FILENAME ~ /^tests\// || !/^# *include/ { next }

{ from = layer_of(FILENAME) }

/<fuse/ && from != "fs/fuse" { complain("only fs/fuse/ may include libfuse") }

/"/ {
    split($0, quoted, "\"")
    to = layer_of(quoted[2])
    if (!(from in height))
        complain("this file is in no layer")
    else if (!(to in height) || quoted[2] ~ /\.\./)
        complain("name a layer, from the root")
    else if (to != from && height[to] >= height[from])
        complain(from "/ is not above " to "/")
}

END { exit failed }
