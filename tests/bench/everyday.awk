# Turns lines of "WORKLOAD FILESYSTEM SECONDS [WA]" into two tables.

!($1 in is_workload) { is_workload[$1]; workloads[++workload_count] = $1 }
!($2 in is_filesystem) { is_filesystem[$2]; filesystems[++filesystem_count] = $2 }
{ seconds[$1, $2] = seconds[$1, $2] " " $3 }
NF > 3 { wa[$1, $2] = wa[$1, $2] " " $4 }

function median(list,    values, count, i, j, held) {
    count = split(list, values)
    for (i = 2; i <= count; i++) {
        held = values[i] + 0
        for (j = i; j > 1 && values[j - 1] + 0 > held; j--)
            values[j] = values[j - 1]
        values[j] = held
    }
    return (values[int((count + 1) / 2)] + values[int(count / 2) + 1]) / 2
}

# 0 if that filesystem was not run.
function time_of(workload, filesystem) {
    return filesystem in is_filesystem ? median(seconds[workload, filesystem]) : 0
}

function ratio(value) {
    return value ? sprintf("%.2f", value) : "-"
}

function header(title, more_columns, more_count,    f) {
    printf "\n| %s", title
    for (f = 1; f <= filesystem_count; f++)
        printf " | %s", filesystems[f]
    printf "%s |\n|---", more_columns
    for (f = 1; f <= filesystem_count + more_count; f++)
        printf "|--:"
    print "|"
}

function time_row(name,    f, ours, best, other) {
    printf "| %s", name
    for (f = 1; f <= filesystem_count; f++)
        printf " | %.2f", time_of(name, filesystems[f])
    ours = time_of(name, "emberfs")
    best = time_of(name, "fuse2fs")
    other = time_of(name, "ntfs-3g")
    if (!best || (other && other < best))
        best = other
    other = time_of(name, "ext4")
    printf " | %s | %s |\n", ratio(best / ours), ratio(other ? ours / other : 0)
    fuse_product *= best / ours
    ext4_product *= other ? ours / other : 0
    if (name ~ /^(fsync-write|append-log|mail|sqlite)$/) {
        our_fsync_time += ours
        ext4_fsync_time += other
    }
}

function summary_row(title, first, second,    f) {
    printf "| **%s**", title
    for (f = 1; f <= filesystem_count; f++)
        printf " |"
    printf " | %s | %s |\n", ratio(first), ratio(second)
}

END {
    fuse_product = ext4_product = 1
    header("Seconds", " | Speed over the better FUSE peer | Time over ext4's", 2)
    for (w = 1; w <= workload_count; w++)
        time_row(workloads[w])
    summary_row("geometric mean", fuse_product ^ (1 / workload_count),
                ext4_product ^ (1 / workload_count))
    if (ext4_fsync_time)
        summary_row("fsync workloads together", 0, our_fsync_time / ext4_fsync_time)

    header("Write amplification", "", 0)
    for (w = 1; w <= workload_count; w++) {
        if (!((workloads[w], "emberfs") in wa))
            continue
        printf "| %s", workloads[w]
        for (f = 1; f <= filesystem_count; f++)
            printf " | %.2f", median(wa[workloads[w], filesystems[f]])
        print " |"
    }
}
