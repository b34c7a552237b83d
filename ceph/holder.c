#include "ceph/holder.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/hash.h"
#include "base/size.h"

#define UNKNOWN "?"
#define FIELD "%79s"

enum {
    MACHINE_SALT = 0x656d6272 /* a machine-id is not for showing */
};

static void read_word(const char *path, char word[static HOLDER_FIELD_SIZE])
{
    FILE *file = fopen(path, "re");
    if (!file || fscanf(file, FIELD, word) != 1)
        snprintf(word, HOLDER_FIELD_SIZE, UNKNOWN);
    if (file)
        fclose(file);
}

struct holder holder_of_this_process(const char *address)
{
    struct holder holder = {.pid_space = UNKNOWN};
    snprintf(holder.address, sizeof holder.address, "%s", address);
    read_word("/proc/sys/kernel/hostname", holder.host);
    read_word("/proc/sys/kernel/random/boot_id", holder.boot);
    read_word("/etc/machine-id", holder.machine);
    if (strcmp(holder.machine, UNKNOWN) != 0)
        snprintf(holder.machine, sizeof holder.machine, "%016" PRIx64,
                 hash_checksum(slice_of_text(holder.machine), MACHINE_SALT));
    struct stat space;
    if (stat("/proc/self/ns/pid", &space) == 0)
        snprintf(holder.pid_space, sizeof holder.pid_space, "%ju", (uintmax_t)space.st_ino);
    snprintf(holder.pid, sizeof holder.pid, "%d", getpid());
    return holder;
}

void holder_format(const struct holder *holder, char text[static HOLDER_TEXT_SIZE])
{
    snprintf(text, HOLDER_TEXT_SIZE, "%s %s %s %s %s %s", holder->address, holder->host,
             holder->machine, holder->boot, holder->pid_space, holder->pid);
}

bool holder_parse(const char *text, struct holder *holder)
{
    return sscanf(text, FIELD FIELD FIELD FIELD FIELD FIELD, holder->address, holder->host,
                  holder->machine, holder->boot, holder->pid_space, holder->pid) == 6;
}

static bool are_known(const char *a, const char *b)
{
    return strcmp(a, UNKNOWN) != 0 && strcmp(b, UNKNOWN) != 0;
}

static bool are_the_same(const char *a, const char *b)
{
    return are_known(a, b) && strcmp(a, b) == 0;
}

/* An address is IP:PORT/NONCE. */
static bool have_one_ip(const char *a, const char *b)
{
    const char *port = strrchr(a, ':');
    return port && strncmp(a, b, (size_t)(port - a) + 1) == 0;
}

bool holder_has_ended_here(const struct holder *holder, const char *address)
{
    const struct holder self = holder_of_this_process(address);
    if (!are_the_same(holder->host, self.host) || !are_known(holder->boot, self.boot))
        return false;
    if (!are_the_same(holder->boot, self.boot))
        return are_the_same(holder->machine, self.machine) &&
               have_one_ip(holder->address, self.address);
    uint64_t pid;
    return are_the_same(holder->pid_space, self.pid_space) && count_parse(holder->pid, &pid) == 0 &&
           pid <= INT32_MAX && kill((pid_t)pid, 0) != 0 && errno == ESRCH;
}
