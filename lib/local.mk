include_HEADERS = lib/emberkv.h
