/* The arithmetic and the words behind stats, top, run and report. */
#include <math.h>
#include <stdlib.h>

#include "fs/stats/stats_json.h"
#include "tests/support/suite.h"
#include "tools/display/explain.h"
#include "tools/display/report_page.h"
#include "tools/display/segment_map.h"

static const struct kv_stats four_fifths_full = {
    .live_bytes = 800 * MIB, .segment_count = 1000, .segment_size = MIB, .sector_size = 4096};

static void expect_in(const char *text, const char *part)
{
    ck_assert_msg(strstr(text, part), "no '%s' in: %.1000s", part, text);
}

START_TEST(json_sums_the_causes_and_has_null_for_no_ratio)
{
    const struct kv_stats stats = {
        .total = {{100, 20, 30, 4, 6, [KV_APP_BYTES_WRITTEN] = 128}},
        .since_open = {{[KV_WRITTEN_CHECKPOINT] = 4}},
    };
    char *text;
    size_t size;
    ck_assert_int_eq(stats_json_format(&stats, NULL, &text, &size), 0);
    ck_assert_uint_eq(size, strlen(text));
    expect_in(text, "\n  \"device_bytes_written\": 160,\n  \"write_amplification\": 1.2500,");
    expect_in(text, "\n    \"device_bytes_written\": 4,\n    \"write_amplification\": null,");
    free(text);
}
END_TEST

START_TEST(the_model_is_taken_at_the_present_fill)
{
    const struct expectation model = expectation_of(&four_fifths_full);
    ck_assert_double_eq_tol(model.worst, 5, 0.001);
    ck_assert_double_eq_tol(model.typical, 3, 0.001);
    ck_assert_double_eq_tol(model.uniform, 2.69, 0.01);
    ck_assert_double_eq(expectation_of(&(struct kv_stats){0}).worst, 1);
}
END_TEST

START_TEST(advice_names_the_largest_cause_and_its_cure)
{
    static const struct {
        struct kv_counters counters;
        enum gc_kind gc;
        const char *cause;
        const char *cure;
    } cases[] = {
        {{{99, 1, 0, 0, 0, 99}}, GC_HOTCOLD, "is data (99%", "compress=zlib"},
        {{{30, 0, 70, 0, 0, 30}}, GC_FIFO, "cause is the cleaner (70%", "gc=hotcold"},
        {{{80, 0, 20, 0, 0, 80}}, GC_HOTCOLD, "overhead is the cleaner (20%)", "1.88 at 70% live"},
        {{{5, 5, 0, 0, 90, 5, [KV_APP_SYNCS] = 1}}, GC_HOTCOLD, "is padding (90%", "fsyncs"},
        {{{90, 0, 0, 0, 10, 90}}, GC_HOTCOLD, "is padding (10%", "larger store"},
        {{{10, 90, 0, 0, 0, 10}}, GC_HOTCOLD, "is metadata (90%", "larger files"},
        {{{10, 0, 0, 90, 0, 10}}, GC_HOTCOLD, "is checkpoints (90%", "falls as more"},
        {{{0}}, GC_HOTCOLD, "Nothing", "written"},
    };
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct kv_stats stats = four_fifths_full;
        stats.gc = (uint8_t)cases[i].gc;
        const struct advice advice = advice_for(&cases[i].counters, &stats);
        expect_in(advice.text, cases[i].cause);
        expect_in(advice.text, cases[i].cure);
    }
}
END_TEST

START_TEST(a_spike_does_not_set_the_scale_but_a_phase_does)
{
    const double spike[] = {1, 568, NAN, 2, 1.5, 2.5};
    const double phase[] = {1, 1, 1, 1, 14, 15};
    ck_assert_double_eq(ratio_ceiling(spike, ARRAY_SIZE(spike)), 2.5);
    ck_assert_double_eq(ratio_ceiling(phase, ARRAY_SIZE(phase)), 15);
    ck_assert_double_eq(ratio_ceiling(spike + 1, 1), 568);
    ck_assert_double_eq(ratio_ceiling(spike + 2, 1), 1);
}
END_TEST

START_TEST(writers_add_up_across_reports)
{
    struct writers writers = {0};
    struct activity_row rows[ACTIVITY_ROWS] = {
        {.id = 11, .pid = 10, .bytes = 100, .tenure = 1, .name = "threads"},
        {.id = 12, .pid = 10, .bytes = 200, .tenure = 1, .name = "threads"},
        {.id = 20, .pid = 20, .bytes = 5000, .tenure = 1, .name = "early"},
    };
    writers_update(&writers, rows, NS_PER_SECOND);
    ck_assert_uint_eq(writers.count, 2);
    ck_assert_uint_eq(writers.list[1].bytes, 300);

    rows[0].bytes += 60;
    rows[2] = (struct activity_row){.id = 30, .pid = 30, .bytes = 8, .tenure = 2};
    writers_update(&writers, rows, 3 * NS_PER_SECOND);
    ck_assert_str_eq(writers.list[0].name, "threads");
    ck_assert_uint_eq(writers.list[0].bytes, 360);
    ck_assert_uint_eq(writers.list[0].rate, 30);
    ck_assert_uint_eq(writers.list[1].bytes, 8);

    for (uint32_t tenure = 3; tenure < 1000; tenure++) {
        rows[2] = (struct activity_row){.id = 100 + tenure, .bytes = 1, .tenure = tenure};
        writers_update(&writers, rows, (tenure + 1) * NS_PER_SECOND);
    }
    writers_settle(&writers);
    ck_assert_uint_eq(writers.count, WRITERS_CAPACITY);
    ck_assert_str_eq(writers.list[0].name, "early");
}
END_TEST

START_TEST(a_timeline_keeps_both_ends_and_even_spacing)
{
    struct timeline timeline = {0};
    for (uint64_t time = 0; time < 2000; time++) {
        timeline_add(&timeline, &(struct sample){.time_ns = time});
        ck_assert_uint_eq(timeline.samples[timeline.count - 1].time_ns, time);
        ck_assert_uint_ge(timeline.count, min_u64(time + 1, TIMELINE_CAPACITY / 2));
        bool even = true;
        for (size_t i = 0; i + 1 < timeline.count; i++)
            even &= timeline.samples[i].time_ns == i << timeline.halvings;
        ck_assert(even);
    }
}
END_TEST

START_TEST(a_stretch_waits_for_the_device_to_catch_up)
{
    static const uint64_t app[] = {0, 10, 10, 20, 20, 20};
    static const uint64_t device[] = {0, 0, 10, 20, 25, 25};
    struct timeline timeline = {0};
    for (size_t i = 0; i < ARRAY_SIZE(app); i++)
        timeline_add(&timeline,
                     &(struct sample){i, {{device[i], [KV_APP_BYTES_WRITTEN] = app[i]}}});
    ck_assert_uint_eq(timeline_stretch_end(&timeline, 0), 2);
    ck_assert_uint_eq(timeline_stretch_end(&timeline, 2), 5);
}
END_TEST

START_TEST(a_map_of_any_size_spans_all_segments)
{
    struct kv_segment_info segments[] = {
        {.use = KV_SEGMENT_FULL, .temperature = 100, .live_percent = 10},
        {.use = KV_SEGMENT_FULL, .temperature = 0, .live_percent = 80},
        {.use = KV_SEGMENT_OPEN, .temperature = 0, .live_percent = 100},
        {.use = KV_SEGMENT_FREE},
    };
    const struct map_cell second_half = segment_map_cell(segments, 4, 1, 2);
    ck_assert_int_eq(second_half.kind, SEGMENT_COLD);
    ck_assert_uint_eq(second_half.live_percent, 100);
    ck_assert_int_eq(segment_map_cell(segments, 4, 1, 8).kind, SEGMENT_HOT);
    ck_assert_int_eq(segment_map_cell(segments, 4, 7, 8).kind, SEGMENT_FREE);
    segment_map_sort(segments, 4);
    ck_assert_uint_eq(segments[0].live_percent, 100);
    ck_assert_uint_eq(segments[2].temperature, 100);
}
END_TEST

START_TEST(an_idle_page_has_no_broken_numbers_and_no_foreign_markup)
{
    static const char hostile[] = "<script>";
    struct recording *recording = calloc(1, sizeof *recording);
    ck_assert_ptr_nonnull(recording);
    recording->command = (const char *const[]){hostile, NULL};
    recording->watch.directory = hostile;
    memcpy(recording->watch.mount.identity.label, hostile, sizeof hostile);
    const struct activity_row rows[ACTIVITY_ROWS] = {{1, 1, 1, 1, "<script>"}};
    writers_update(&recording->watch.files, rows, 1);
    writers_update(&recording->watch.processes, rows, 1);
    timeline_add(&recording->timeline, &(struct sample){0});
    timeline_add(&recording->timeline, &(struct sample){0});

    char *page;
    FILE *out = open_memstream(&page, &(size_t){0});
    report_print_page(out, recording);
    fclose(out);
    expect_in(page, "&#60;script&#62;[1]");
    ck_assert_ptr_null(strstr(page, hostile));
    ck_assert_ptr_null(strstr(page, "nan"));
    ck_assert_ptr_null(strstr(page, "inf"));
    free(page);
    free(recording);
}
END_TEST

Suite *test_suite(void)
{
    return SUITE_OF(
        "observing", json_sums_the_causes_and_has_null_for_no_ratio,
        the_model_is_taken_at_the_present_fill, advice_names_the_largest_cause_and_its_cure,
        a_spike_does_not_set_the_scale_but_a_phase_does, writers_add_up_across_reports,
        a_timeline_keeps_both_ends_and_even_spacing, a_stretch_waits_for_the_device_to_catch_up,
        a_map_of_any_size_spans_all_segments,
        an_idle_page_has_no_broken_numbers_and_no_foreign_markup);
}
