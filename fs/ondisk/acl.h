/* POSIX ACLs, in the form that the kernel passes them as xattr values. */
#ifndef FS_ONDISK_ACL_H
#define FS_ONDISK_ACL_H

#include "base/bytes.h"

#define ACL_ACCESS_NAME "system.posix_acl_access"
#define ACL_DEFAULT_NAME "system.posix_acl_default"

/* An empty value, or a header alone: setting that removes the ACL. */
bool acl_is_empty(struct slice acl);
bool acl_is_valid(struct slice acl);

/* The rest need a valid ACL. */

/* Whether it says more than a mode can. */
bool acl_is_extended(struct slice acl);
/* The nine permission bits that stand for it. */
uint32_t acl_permissions(struct slice acl);
/* Makes those bits the ones in @mode, as chmod does. */
void acl_set_permissions(uint8_t *acl, size_t size, uint32_t mode);

#endif
