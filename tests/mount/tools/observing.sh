#!/bin/bash
# emberfs stats, run and report on a real mount.
# shellcheck source=tests/mount/lib.sh
. "$(dirname "$0")/../lib.sh"

CAUSES_SUM='(.written_by_cause | add) == .device_bytes_written'

write_mib() {
    dd if=/dev/urandom of="$1" bs=1M count="$2" iflag=fullblock conv=fsync status=none
}

test_stats_agree_for_a_mount_and_its_image() {
    need_program jq
    new_fs 32M
    write_mib mnt/first 3
    remount_fs gc=hotcold
    write_mib mnt/second 1
    for subject in mnt disk.img; do
        emberfs stats --json "$subject" >stats.json
        jq -e "($CAUSES_SUM) and (.since_mount | $CAUSES_SUM)" stats.json
        assert_eq "$(jq .app_bytes_written stats.json)" $((4 << 20))
        assert_eq "$(jq .since_mount.app_bytes_written stats.json)" $((1 << 20))
    done
    assert_eq "$(jq -c '[paths]' stats.json)" "$(jq -c '[paths]' mnt/.emberfs-stats)"

    unmount_fs
    cp disk.img before.img
    emberfs stats --json disk.img >stats.json
    jq -e "($CAUSES_SUM) and .app_bytes_written == $((4 << 20)) and .index.keys > 1024" stats.json
    assert_match "$(emberfs stats disk.img)" 'not mounted.*applications +4.00 MiB'
    cmp disk.img before.img
}

test_stats_explain_themselves() {
    new_fs 32M compress=zlib
    head -c 4M <(yes) >mnt/repetitive
    sync mnt/repetitive
    emberfs stats mnt >stats.txt
    grep -E '^Compression ratio +[0-9]{2,}' stats.txt
    grep -E '^ +0\.[0-9]+ +measured' stats.txt
    grep 'model: uniform' stats.txt
    grep '^The largest cause is' stats.txt
    assert_eq "$(awk 'length > 80' stats.txt)" ""
}

test_prometheus_output_passes_promtool() {
    need_program promtool prometheus
    MNT=$'a "quoted" \\ new\nline \xff'
    make_fs 32M -L $'"\\\e'
    mount_fs
    emberfs stats --prometheus "$MNT" | promtool check metrics
    write_mib "$MNT/file" 1
    emberfs stats --prometheus "$MNT" >out.prom
    promtool check metrics <out.prom
    grep -E '^emberfs_app_written_bytes_total\{uuid="[-0-9a-f]{36}"\} 1048576$' out.prom
}

test_wrong_subjects_are_refused() {
    head -c 1M /dev/zero >zeros
    assert_refused 'missing: No such file' emberfs stats missing
    assert_refused 'not on an emberfs mount' emberfs stats .
    assert_refused 'zeros: ' emberfs stats zeros
    assert_refused 'one of --json and --prometheus' emberfs stats --json --prometheus .
    assert_refused 'not a directory' emberfs top zeros
    assert_refused 'not on an emberfs mount' emberfs run . -- touch ran
    assert_eq "$STATUS" 125
    assert_refused 'not on an emberfs mount' emberfs report . -- touch ran
    assert_refused 'must be a time' emberfs report -d soon .
    assert_eq "$(ls)" zeros
    new_fs 32M
    kill_daemon
    assert_refused 'has died' emberfs stats mnt
}

test_run_counts_the_command_and_nothing_before_it() {
    need_program jq
    new_fs 32M
    head -c 1M /dev/urandom >mnt/earlier
    emberfs run --json mnt -- sh -c 'head -c 2M /dev/urandom >mnt/file; echo "out"' >out 2>run.json
    assert_eq "$(cat out)" out
    jq -e "($CAUSES_SUM) and .app_bytes_written == $((2 << 20)) and .app_fsyncs == 0" run.json
    jq -e '.write_amplification > 1 and .write_amplification < 1.2' run.json
    jq -e '.command[2] | endswith("echo \"out\"")' run.json

    emberfs run mnt -o run.txt dd if=/dev/zero of=mnt/log bs=100 count=7 oflag=dsync status=none
    assert_match "$(cat run.txt)" '7 fsyncs.*applications +700 B.*padding'
}

test_run_passes_on_the_exit_status() {
    new_fs 32M
    assert_fails 'exit status 3' emberfs run mnt -- sh -c 'exit 3'
    assert_eq "$STATUS" 3
    status_of() { "$@" 2>/dev/null && echo 0 || echo $?; }
    assert_eq "$(status_of emberfs run mnt -- ./missing)" 127
    assert_eq "$(status_of emberfs run mnt -- ./disk.img)" 126
    assert_eq "$(status_of emberfs run mnt -- sh -c 'kill -KILL $$')" 137
    assert_fails 'was unmounted' emberfs run mnt -- emberfs umount mnt
    assert_eq "$STATUS" 125
}

test_run_outlives_signals_to_report() {
    local runner status=0
    new_fs 32M
    env --default-signal emberfs run mnt -- sh -c 'echo x >mnt/up; exec sleep 100' 2>run.txt &
    runner=$!
    wait_until test -s mnt/up
    kill -INT "$runner"
    kill -TERM "$runner"
    wait "$runner" || status=$?
    assert_eq "$status" 143
    assert_match "$(cat run.txt)" 'exit status 143.*applications +2 B'
}

test_report_records_a_command_and_keeps_names_as_text() {
    local program='<b>writer' file=$'<img src=x>\e[31m\xff'
    new_fs 32M
    write_mib mnt/earlier 1
    cp "$(command -v dd)" "$program"
    emberfs report mnt -- "./$program" if=/dev/zero "of=mnt/$file" bs=1M count=2
    local page=emberfs-report.html
    grep -F '&#60;img src=x&#62;\x1b[31m\xff<td>2.00 MiB' $page
    grep -E '&#60;b&#62;writer\[[0-9]+\]<td>2.00 MiB' $page
    grep -F '<b>2.00 MiB</b>from applications' $page
    assert_eq "$(grep -c '<svg' $page)" 4
    assert_eq "$(grep -cE '<img|<b>writer|<script|https?:|earlier' $page)" 0
    iconv -f UTF-8 -t UTF-8 $page >/dev/null
}

test_report_records_an_interval() {
    local recorder
    new_fs 32M
    assert_match "$(emberfs report -o - --duration 0.2 mnt)" 'Nothing was written.*</html>$'
    emberfs report mnt -o page.html 2>messages &
    recorder=$!
    wait_until grep -q Ctrl-C messages
    write_mib mnt/file 1
    kill -INT "$recorder"
    wait "$recorder"
    grep -F '<b>1.00 MiB</b>from applications' page.html
}

test_no_output_replaces_an_image() {
    new_fs 32M
    emberfs mkfs -q --size 16M other.img
    cp other.img before.img
    for image in disk.img other.img; do
        assert_refused 'will not write over' emberfs report -o "$image" mnt -- true
        assert_refused 'will not write over' emberfs run -o "$image" mnt -- true
    done
    cmp other.img before.img
    unmount_fs
    check_fs
}

test_a_failed_report_loses_nothing() {
    new_fs 32M
    echo precious >page.html
    emberfs report -o page.html mnt -- ./missing || assert_eq $? 127
    assert_eq "$(cat page.html)" precious
    assert_refused 'cannot write no/page' emberfs report -o no/page mnt -- touch ran
    [[ ! -e ran ]]
    assert_fails 'cannot write /dev/full' emberfs report -o /dev/full mnt -- true
    assert_fails 'wrote page.html' emberfs report -o page.html mnt -- sh -c 'exit 9'
    assert_eq "$STATUS" 9
}

run_tests "$@"
