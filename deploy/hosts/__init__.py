"""Running a site's processes on their hosts, over SSH or under systemd."""
