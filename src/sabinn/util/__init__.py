"""What every part needs: errors, files, processes, progress, templates and the workspace."""
