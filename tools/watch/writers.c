#include "tools/watch/writers.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "base/clock.h"

static int descending(uint64_t a, uint64_t b)
{
    return (a < b) - (a > b);
}

static int compare_writers(const void *left, const void *right)
{
    const struct writer *a = left;
    const struct writer *b = right;
    if (a->rate != b->rate)
        return descending(a->rate, b->rate);
    return a->bytes != b->bytes ? descending(a->bytes, b->bytes) : descending(b->id, a->id);
}

static void sort(struct writers *writers)
{
    qsort(writers->list, writers->count, sizeof writers->list[0], compare_writers);
}

/* In a full list, a newcomer replaces the idle writer that wrote least. There always is one, as
 * the list is longer than a report. */
static struct writer *find_or_add(struct writers *writers, uint64_t id)
{
    struct writer *least = writers->list;
    for (size_t i = 0; i < writers->count; i++) {
        struct writer *writer = &writers->list[i];
        if (writer->id == id)
            return writer;
        if (compare_writers(writer, least) > 0)
            least = writer;
    }
    struct writer *added =
        writers->count < WRITERS_CAPACITY ? &writers->list[writers->count++] : least;
    *added = (struct writer){.id = id};
    return added;
}

static void clear_rates(struct writers *writers)
{
    for (size_t i = 0; i < writers->count; i++)
        writers->list[i].rate = 0;
}

void writers_update(struct writers *writers, const struct activity_row *rows, uint64_t time_ns)
{
    const uint64_t elapsed_ns = max_u64(time_ns - writers->previous_ns, 1);
    const double per_second = writers->previous_ns ? (double)NS_PER_SECOND / (double)elapsed_ns : 0;
    clear_rates(writers);
    for (size_t i = 0; i < ACTIVITY_ROWS; i++) {
        const struct activity_row *row = &rows[i];
        const struct activity_row *before = &writers->previous[i];
        const uint64_t counted = row->tenure == before->tenure ? before->bytes : 0;
        if (row->bytes <= counted)
            continue;
        struct writer *writer = find_or_add(writers, row->pid ? row->pid : row->id);
        writer->bytes += row->bytes - counted;
        writer->rate += (uint64_t)((double)(row->bytes - counted) * per_second);
        if (row->name[0] != '\0')
            snprintf(writer->name, sizeof writer->name, "%.*s", ACTIVITY_NAME_SIZE - 1, row->name);
    }
    memcpy(writers->previous, rows, sizeof writers->previous);
    writers->previous_ns = time_ns;
    sort(writers);
}

void writers_restart(struct writers *writers)
{
    writers->count = 0;
}

void writers_settle(struct writers *writers)
{
    clear_rates(writers);
    sort(writers);
}

struct writer_title writer_title(const struct writer *writer, bool is_file)
{
    struct writer_title title = {"(the kernel)"}; /* which writes back mapped pages as pid 0 */
    const bool named = writer->name[0] != '\0';
    if (is_file && named)
        snprintf(title.text, sizeof title.text, "%s", writer->name);
    else if (is_file)
        snprintf(title.text, sizeof title.text, "(inode %" PRIu64 ")", writer->id);
    else if (writer->id != 0)
        snprintf(title.text, sizeof title.text, "%s[%" PRIu64 "]", writer->name, writer->id);
    return title;
}
