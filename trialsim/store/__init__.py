"""Results on disk: folders, their manifests, batches and locks."""
