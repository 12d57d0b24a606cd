# Authenticated with SHA-256, with a journal and orphans.
guest auth-key
new_chip 1 1 65536 32
data_volume
mount_data -o auth_key=ubifs:test,auth_hash_name=sha256
cd /mnt
with_journal
cut_and_describe authenticated-unclean
