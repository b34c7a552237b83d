/* reread VOLUME OFFSET: drops the cache of the sector at OFFSET, then prints that sector. */
#include <err.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kv/device/file_device.h"

int main(int argc, char **argv)
{
    if (argc != 3)
        errx(EXIT_FAILURE, "bad arguments");
    struct file_device *file;
    struct error error;
    if (file_device_open(argv[1], FILE_READ_ONLY, &file, &error) != 0)
        errx(EXIT_FAILURE, "%s: %s", argv[1], error.text);

    struct device *device = file_device_base(file);
    const uint64_t offset = strtoull(argv[2], NULL, 10);
    alignas(DEVICE_MAX_SECTOR) uint8_t sector[DEVICE_MAX_SECTOR];
    device->ops->drop_cache(device, offset, sizeof sector);
    const int result = device->ops->read(device, offset, sector, sizeof sector);
    file_device_close(file);
    if (result != 0)
        errx(EXIT_FAILURE, "%s: %s", argv[1], strerror(-result));
    return fwrite(sector, sizeof sector, 1, stdout) == 1 ? EXIT_SUCCESS : EXIT_FAILURE;
}
