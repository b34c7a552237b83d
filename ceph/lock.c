#include "ceph/lock.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "ceph/holder.h"

#define HOLDER_KEY "emberfs.holder"
/* Holds the image's id, since a clone or a copy inherits the metadata. */
#define OPEN_KEY "emberfs.open"

enum {
    /* After umount returns, a daemon may need a moment to let go. */
    BUSY_ATTEMPTS = 10,
    BUSY_PAUSE_MS = 200,
    IMAGE_ID_SIZE = 64,
};

/* @address is empty if nobody holds the lock. */
static int find_owner(rbd_image_t image, char address[static HOLDER_FIELD_SIZE])
{
    rbd_lock_mode_t mode;
    char *owner;
    size_t count = 1;
    address[0] = '\0';
    const int result = rbd_lock_get_owners(image, &mode, &owner, &count);
    if (result == 0 && count == 1) {
        snprintf(address, HOLDER_FIELD_SIZE, "%s", owner);
        rbd_lock_get_owners_cleanup(&owner, count);
    }
    return result == -ENOENT ? 0 : result;
}

/* The last emberfs to hold the image. It need not be the present holder. */
static bool read_holder(rbd_image_t image, struct holder *holder)
{
    char text[HOLDER_TEXT_SIZE] = "";
    size_t size = sizeof text - 1;
    return rbd_metadata_get(image, HOLDER_KEY, text, &size) == 0 && holder_parse(text, holder);
}

static bool is_left_open(rbd_image_t image)
{
    char id[IMAGE_ID_SIZE];
    char noted[IMAGE_ID_SIZE] = "";
    size_t size = sizeof noted - 1;
    return rbd_get_id(image, id, sizeof id) == 0 &&
           rbd_metadata_get(image, OPEN_KEY, noted, &size) == 0 && strcmp(id, noted) == 0;
}

/* If this fails, others are told only our address. */
static void sign(rbd_image_t image)
{
    char address[HOLDER_FIELD_SIZE];
    if (find_owner(image, address) != 0 || address[0] == '\0')
        return;
    const struct holder self = holder_of_this_process(address);
    char text[HOLDER_TEXT_SIZE];
    holder_format(&self, text);
    char id[IMAGE_ID_SIZE];
    if (rbd_metadata_set(image, HOLDER_KEY, text) == 0 && rbd_get_id(image, id, sizeof id) == 0)
        rbd_metadata_set(image, OPEN_KEY, id);
}

void lock_sign_off(rbd_image_t image)
{
    int is_owner = 0;
    if (rbd_is_exclusive_lock_owner(image, &is_owner) == 0 && is_owner)
        rbd_metadata_remove(image, OPEN_KEY);
}

static bool has_ended_here(struct cluster *cluster, const struct holder *holder)
{
    char *address;
    if (rados_getaddrs(cluster->client, &address) != 0)
        return false;
    const bool has_ended = holder_has_ended_here(holder, address);
    free(address);
    return has_ended;
}

/* Returns 0 if the owner at @address may be fenced, or else -EBUSY. */
static int judge(struct cluster *cluster, rbd_image_t image, const char *address, bool takeover,
                 struct error *error)
{
    struct holder last;
    if (!read_holder(image, &last)) /* a mistyped name must not stop a virtual machine */
        return error_set(error, -EBUSY, "in use by the client at %s, which is not emberfs",
                         address);
    const bool is_owner = strcmp(last.address, address) == 0;
    if (takeover || (is_owner && has_ended_here(cluster, &last)))
        return 0;
    if (!is_owner)
        return error_set(error, -EBUSY, "in use by the client at %s; 'takeover' fences it",
                         address);
    return error_set(error, -EBUSY, "in use by process %s on %s, at %s; 'takeover' fences it",
                     last.pid, last.host, address);
}

static int evict(struct cluster *cluster, rbd_image_t image, char *address, struct error *error)
{
    int result = cluster_fence(cluster, address);
    if (result != 0)
        return cluster_explain(cluster, result, "fence its holder", error);
    result = rbd_lock_break(image, RBD_LOCK_MODE_EXCLUSIVE, address);
    /* It may have let go meanwhile, or another client may have been faster. */
    if (result == 0 || result == -ENOENT || result == -EBUSY)
        return 0;
    return cluster_explain(cluster, result, "break its lock", error);
}

static int try_to_take(struct cluster *cluster, rbd_image_t image, bool takeover,
                       const atomic_bool *is_abandoned, struct error *error)
{
    char address[HOLDER_FIELD_SIZE];
    int result = find_owner(image, address);
    if (result == -EBUSY)
        return error_set(error, result, "locked by hand; see 'rbd lock ls'");
    if (result != 0)
        return cluster_explain(cluster, result, "tell who holds it", error);
    struct holder last;
    if (address[0] == '\0' && is_left_open(image) && read_holder(image, &last))
        memcpy(address, last.address, sizeof address);
    if (address[0] != '\0')
        result = judge(cluster, image, address, takeover, error);
    if (*is_abandoned)
        return error_set(error, -ETIMEDOUT, "the cluster was too slow to lock it");
    if (result == 0 && address[0] != '\0')
        result = evict(cluster, image, address, error);
    if (result != 0)
        return result;

    result = rbd_lock_acquire(image, RBD_LOCK_MODE_EXCLUSIVE);
    if (result == -EROFS)
        return error_set(error, -EBUSY, "another client took it at the same moment");
    return result == 0 ? 0 : cluster_explain(cluster, result, "lock it", error);
}

int lock_take(struct cluster *cluster, rbd_image_t image, bool takeover,
              const atomic_bool *is_abandoned, struct error *error)
{
    uint64_t features = 0;
    int result = rbd_get_features(image, &features);
    if (result != 0)
        return cluster_explain(cluster, result, "open it", error);
    if (!(features & RBD_FEATURE_EXCLUSIVE_LOCK))
        return error_set(error, -ENOLCK,
                         "it cannot be locked; run 'rbd feature enable POOL/IMAGE exclusive-lock'");

    /* Of two that take over at once, the slower must not go on to fence the faster. */
    result = try_to_take(cluster, image, takeover, is_abandoned, error);
    for (int n = 0; result == -EBUSY && n < BUSY_ATTEMPTS; n++) {
        clock_sleep_ns(BUSY_PAUSE_MS * NS_PER_MS);
        result = try_to_take(cluster, image, false, is_abandoned, error);
    }
    if (result == 0)
        sign(image);
    return result;
}
