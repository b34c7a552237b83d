#include "fs/ondisk/acl.h"

#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>

enum {
    HEADER_SIZE = sizeof(struct posix_acl_xattr_header),
    ENTRY_SIZE = sizeof(struct posix_acl_xattr_entry),
    PERMISSIONS_OFFSET = offsetof(struct posix_acl_xattr_entry, e_perm),
    ALL_PERMISSIONS = ACL_READ | ACL_WRITE | ACL_EXECUTE,
    CLASS_COUNT = 3, /* owner, group and others */
    CLASS_BITS = 3,
};

bool acl_is_empty(struct slice acl)
{
    return acl.size == 0 ||
           (acl.size == HEADER_SIZE && load_u32(acl.bytes) == POSIX_ACL_XATTR_VERSION);
}

/* Tags are single bits, and entries come in their order. */
bool acl_is_valid(struct slice acl)
{
    const unsigned named = ACL_USER | ACL_GROUP;
    const unsigned required = ACL_USER_OBJ | ACL_GROUP_OBJ | ACL_OTHER;
    struct reader reader = reader_of(acl);
    if (take_u32(&reader) != POSIX_ACL_XATTR_VERSION)
        return false;

    unsigned seen = 0;
    for (unsigned previous = 0; reader.left > 0;) {
        const unsigned tag = take_u16(&reader);
        const unsigned permissions = take_u16(&reader);
        take_u32(&reader);
        if (!is_power_of_two(tag) || tag > ACL_OTHER || permissions > ALL_PERMISSIONS ||
            tag < previous || (tag == previous && !(tag & named)))
            return false;
        seen |= tag;
        previous = tag;
    }
    return !reader.failed && (seen & required) == required &&
           (!(seen & named) || (seen & ACL_MASK));
}

bool acl_is_extended(struct slice acl)
{
    return acl.size > HEADER_SIZE + (size_t)CLASS_COUNT * ENTRY_SIZE;
}

/* Where the permissions lie that the mode shows for @who: 0 is others and 2 the owner. The
 * owner's entry is the first and the others' the last. Before that comes the mask if there is one,
 * and else the group's entry: just the one that the mode stands for. */
static size_t class_offset(size_t size, unsigned who)
{
    const size_t entry = who == 2 ? HEADER_SIZE : size - ((size_t)who + 1) * ENTRY_SIZE;
    return entry + PERMISSIONS_OFFSET;
}

uint32_t acl_permissions(struct slice acl)
{
    uint32_t mode = 0;
    for (unsigned who = 0; who < CLASS_COUNT; who++)
        mode |= (uint32_t)acl.bytes[class_offset(acl.size, who)] << (CLASS_BITS * who);
    return mode;
}

void acl_set_permissions(uint8_t *acl, size_t size, uint32_t mode)
{
    for (unsigned who = 0; who < CLASS_COUNT; who++)
        acl[class_offset(size, who)] = (mode >> (CLASS_BITS * who)) & ALL_PERMISSIONS;
}
