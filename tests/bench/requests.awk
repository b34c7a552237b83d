# Takes the names of the series that calls.c ran, and then strace's record of the daemon's reads.
# Prints a table row for each series. A request starts with its length and its opcode, 4 bytes each.

BEGIN {
    split("LOOKUP FORGET GETATTR SETATTR READLINK SYMLINK - MKNOD MKDIR UNLINK RMDIR RENAME LINK " \
          "OPEN READ WRITE STATFS RELEASE - FSYNC SETXATTR GETXATTR LISTXATTR REMOVEXATTR FLUSH " \
          "INIT OPENDIR READDIR RELEASEDIR FSYNCDIR GETLK SETLK SETLKW ACCESS CREATE INTERRUPT " \
          "BMAP DESTROY IOCTL POLL NOTIFY_REPLY BATCH_FORGET FALLOCATE READDIRPLUS RENAME2 LSEEK " \
          "COPY_FILE_RANGE - - SYNCFS TMPFILE STATX", opcodes)
    for (i = 1; i in opcodes; i++)
        kind_of[sprintf("%02x", i)] = opcodes[i]
}

FNR == NR { names[++series] = $0; next }

split($0, bytes, /\\x/) > 8 {
    kinds[++requests] = bytes[6] in kind_of ? kind_of[bytes[6]] : "0x" bytes[6]
    if (kinds[requests] == "STATFS")
        marks[++mark_count] = requests
}

function print_series(name, first, last,    i, count, order, seen, text) {
    for (i = first; i <= last; i++)
        if (!count[kinds[i]]++)
            order[++seen] = kinds[i]
    for (i = 1; i <= seen; i++)
        text = text sprintf("%s%s %.2g", i > 1 ? ", " : "", order[i], count[order[i]] / calls)
    printf "| %s | %.2f | %s |\n", name, (last - first + 1) / calls, text
}

END {
    if (mark_count < 2 * series) {
        print "bench: the trace lacks some requests" > "/dev/stderr"
        exit 1
    }
    # Mounting may have sent a statfs too, so the marks are counted from the end.
    for (s = 1; s <= series; s++) {
        closing = mark_count - 2 * (series - s)
        print_series(names[s], marks[closing - 1] + 1, marks[closing] - 1)
    }
}
