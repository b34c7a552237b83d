#include "fs/core/dir.h"

static int read_entry(const struct fs_store *store, struct key key,
                      uint8_t buffer[static ENTRY_MAX_SIZE], struct entry *entry)
{
    size_t size = 0;
    const int result = key_get(store->kv, key, buffer, ENTRY_MAX_SIZE, &size);
    if (result)
        return result;
    if (size > ENTRY_MAX_SIZE || !entry_decode(key, (struct slice){buffer, size}, entry))
        return key_corrupt(store->logger, key);
    return 0;
}

int dir_find(const struct fs_store *store, uint64_t dir, struct slice name, struct entry *entry)
{
    if (!entry_name_is_valid(name))
        return name.size > FS_MAX_NAME_SIZE ? -ENAMETOOLONG : -EINVAL;
    uint8_t buffer[ENTRY_MAX_SIZE];
    return read_entry(store, name_key(dir, name), buffer, entry);
}

int dir_entry_at(const struct fs_store *store, uint64_t dir, uint64_t position,
                 uint8_t buffer[static ENTRY_MAX_SIZE], struct entry *entry)
{
    return read_entry(store, listing_key(dir, position), buffer, entry);
}
