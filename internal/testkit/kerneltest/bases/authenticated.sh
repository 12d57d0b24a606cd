# Authenticated with SHA-256, and cleanly unmounted.
guest auth-key
new_chip 512 512 16384 48
data_volume
mount_data -o auth_key=ubifs:test,auth_hash_name=sha256
cd /mnt
small_tree
for n in $(seq 12); do text $n 40 >etc/$n; done
shut_down authenticated.img
describe authenticated
