format: 2 # error[newer-format]: Install a newer release
something_new: {}
