"""What every package needs: errors, wording, files, tasks, settings and progress."""
