site_name: ConformalBrain
strict: true
site_dir: build/site
dev_addr: 127.0.0.1:8000
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
hooks: [tools/site_hooks.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [tools/site_defaults.py]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            docstring_section_style: list
            merge_init_into_class: true
            members_order: source
            filters: ["!^_", "^__call__$"]
