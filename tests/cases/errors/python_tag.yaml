format: 1
name: !!python/object/apply:os.getcwd [] # error[yaml-syntax]: no YAML tags
