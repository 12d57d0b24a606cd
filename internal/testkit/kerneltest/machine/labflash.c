// SPDX-License-Identifier: GPL-2.0
/*
 * labflash: a RAM-backed NAND or NOR chip of any geometry, blank or loaded from
 * an image. It complains when a NAND page is programmed twice, and can record
 * every program and erase, so that the chip can be rebuilt as it stood at any
 * instant.
 *
 * Trace record: le32 op ('P' or 'E'), le32 offset, le32 length, data if 'P'.
 */
#include <linux/fs.h>
#include <linux/module.h>
#include <linux/mtd/mtd.h>
#include <linux/vmalloc.h>

static uint page = 2048, subpage, peb = 131072, pebs = 64, bad[64], nbad;
static char *image, *trace;
module_param(page, uint, 0); /* 1 means NOR */
module_param(subpage, uint, 0);
module_param(peb, uint, 0);
module_param(pebs, uint, 0);
module_param_array(bad, uint, &nbad, 0);
module_param(image, charp, 0);
module_param(trace, charp, 0);

static struct mtd_info chip;
static u8 *cells;
static struct file *trace_file;
static DEFINE_MUTEX(lock);

static void record(u32 op, u32 offset, u32 len, const void *data)
{
	__le32 head[] = { cpu_to_le32(op), cpu_to_le32(offset), cpu_to_le32(len) };

	if (!trace_file)
		return;
	kernel_write(trace_file, head, sizeof(head), &trace_file->f_pos);
	if (data)
		kernel_write(trace_file, data, len, &trace_file->f_pos);
}

static int chip_erase(struct mtd_info *mtd, struct erase_info *op)
{
	guard(mutex)(&lock);
	memset(cells + op->addr, 0xff, op->len);
	record('E', op->addr, op->len, NULL);
	return 0;
}

static int chip_read(struct mtd_info *mtd, loff_t from, size_t len, size_t *done, u8 *buf)
{
	memcpy(buf, cells + from, len);
	*done = len;
	return 0;
}

static int chip_write(struct mtd_info *mtd, loff_t to, size_t len, size_t *done, const u8 *buf)
{
	guard(mutex)(&lock);
	if (!memchr_inv(cells + to, 0xff, len)) {
		memcpy(cells + to, buf, len);
	} else {
		if (page > 1)
			pr_err("labflash error: program over unerased cells at %#llx\n", to);
		for (size_t i = 0; i < len; i++)
			cells[to + i] &= buf[i];
	}
	record('P', to, len, buf);
	*done = len;
	return 0;
}

static int chip_isbad(struct mtd_info *mtd, loff_t offset)
{
	for (uint i = 0; i < nbad; i++)
		if (bad[i] == offset / peb)
			return 1;
	return 0;
}

/* QEMU copies straight into the cells, which is far faster than programming them. */
static int load(void)
{
	struct file *file = filp_open(image, O_RDONLY, 0);
	loff_t at = 0;
	ssize_t got;

	if (IS_ERR(file))
		return PTR_ERR(file);
	do
		got = kernel_read(file, cells + at, chip.size - at, &at);
	while (got > 0 && at < chip.size);
	filp_close(file, NULL);
	memset(cells + at, 0xff, chip.size - at);
	return got < 0 ? got : 0;
}

static int __init labflash_init(void)
{
	int err = 0;

	chip.size = (u64)peb * pebs;
	cells = vmalloc(chip.size);
	if (!cells)
		return -ENOMEM;
	if (image)
		err = load();
	else
		memset(cells, 0xff, chip.size);
	if (trace && !err) {
		trace_file = filp_open(trace, O_WRONLY | O_CREAT | O_TRUNC, 0644);
		err = PTR_ERR_OR_ZERO(trace_file);
	}
	if (err) {
		vfree(cells);
		return err;
	}
	chip.name = "labflash";
	chip.owner = THIS_MODULE;
	chip.erasesize = peb;
	chip.writesize = page;
	chip._erase = chip_erase;
	chip._read = chip_read;
	chip._write = chip_write;
	if (page == 1) {
		chip.type = MTD_NORFLASH;
		chip.flags = MTD_CAP_NORFLASH;
		chip.writebufsize = 64;
	} else {
		chip.type = MTD_NANDFLASH;
		chip.flags = MTD_CAP_NANDFLASH;
		chip.writebufsize = page;
		chip.subpage_sft = subpage ? ilog2(page / subpage) : 0;
		chip._block_isbad = chip_isbad;
	}
	return mtd_device_register(&chip, NULL, 0);
}

static void __exit labflash_exit(void)
{
	mtd_device_unregister(&chip);
	if (trace_file)
		filp_close(trace_file, NULL);
	vfree(cells);
}

module_init(labflash_init);
module_exit(labflash_exit);
MODULE_DESCRIPTION("RAM-backed flash chip with an operation trace");
MODULE_LICENSE("GPL");
