dist_doc_DATA += docs/library.md
