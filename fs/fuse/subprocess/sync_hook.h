/* Makes sync(2) wait for the daemon on kernels that send no SYNCFS, which is those before 6.18.
 *
 * There, sync(2) waits for one FUSE request only: the SETATTR that writes an inode's dirty times.
 * Times are dirty only under the writeback cache, which our mount must not use. So the daemon also
 * serves a second filesystem that does, attached nowhere, whose one file a subprocess keeps dirty.
 * It is mounted with lazytime, so the periodic writeback leaves it alone.
 *
 * Each SETATTR is answered after the file is dirty again and then the store is synced. A sync(2)
 * that starts before the first step is covered by the second, and a later one sends its own.
 * syncfs(2) visits only the filesystem that it is given, and cannot be caught in this way. */
#ifndef FS_FUSE_SUBPROCESS_SYNC_HOOK_H
#define FS_FUSE_SUBPROCESS_SYNC_HOOK_H

struct sync_hook;

/* Called on the hook's thread. Embed it to give the functions more state. */
struct sync_listener {
    void (*sync)(struct sync_listener *listener);
    /* The subprocess has gone, and sync(2) waits no more. */
    void (*lost)(struct sync_listener *listener);
};

/* Fails like subprocess_start(), which it calls. The next also returns 0 or a negative errno. */
int sync_hook_create(struct sync_hook **out);
/* Needs CAP_SYS_ADMIN. Call it after mounting: sync(2) takes filesystems in that order. */
int sync_hook_start(struct sync_hook *hook, struct sync_listener *listener);
/* Calls the listener no more. From now on sync(2) waits for sync_hook_destroy(). Both accept NULL.
 */
void sync_hook_stop(struct sync_hook *hook);
void sync_hook_destroy(struct sync_hook *hook);

#endif
