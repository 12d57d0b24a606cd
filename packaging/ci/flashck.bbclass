# Checks each image that a Yocto image recipe makes. Put this file in a layer's classes folder, and add to local.conf:
#
#   IMAGE_CLASSES += "flashck"
#   HOSTTOOLS += "flashck"

FLASHCK_FLAGS ?= "--strict"
FLASHCK_TYPES ?= "ubi ubifs squashfs squashfs-xz squashfs-zst jffs2 erofs erofs-lz4hc"

flashck_images() {
	checked=no
	for type in ${FLASHCK_TYPES}; do
		image="${IMGDEPLOYDIR}/${IMAGE_LINK_NAME}.$type"
		[ -e "$image" ] || continue
		flashck ${FLASHCK_FLAGS} --junit "$image.flashck.xml" "$image" || bbfatal "flashck refuses $image"
		checked=yes
	done
	[ $checked = yes ] || bbfatal "there is no image of a type in FLASHCK_TYPES"
}

IMAGE_POSTPROCESS_COMMAND:append = " flashck_images;"
