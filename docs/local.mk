dist_doc_DATA += docs/library.md

fiodir = $(docdir)/fio
dist_fio_DATA = docs/fio/90-10.fio docs/fio/hotcold.fio docs/fio/uniform.fio docs/fio/zipf.fio
dist_doc_DATA += docs/stored-filters.md
