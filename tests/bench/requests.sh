# shellcheck shell=bash
# The FUSE requests that each system call costs, as strace sees the daemon read them.

section_requests() {
    local n round_trip count=100
    needs strace || return 0
    progress "FUSE requests"
    new_volume emberfs 256M
    mount_volume
    mkdir mnt/{old,read,list}
    for ((n = 0; n < count; n++)); do
        printf '%4096s' '' | tee "mnt/old/$n" >"mnt/read/$n"
        mkdir "mnt/list/$n"
        touch "mnt/list/$n/"{a,b,c}
    done
    round_trip=$(workload round-trip "$(scaled 100000)")
    unmount_volume

    mount_volume strace --follow-forks --seccomp-bpf --successful-only --trace=read \
        --trace-path=/dev/fuse -xx --string-limit=8 --output=trace
    env -C mnt "$PROGRAMS/calls" "$count" >names
    # Unmounting sends a statfs of its own, which would pass for a mark.
    cp trace requests
    unmount_volume
    drop_volume

    heading "FUSE requests for each system call" "The mean of $count calls, each on another file." \
        "A call with one request that leaves the daemon nothing to do takes $round_trip microseconds."
    table Call Requests Kinds
    awk -v calls="$count" -f "$(dirname "${BASH_SOURCE[0]}")/requests.awk" names requests
}
