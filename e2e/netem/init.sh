#!/bin/sh
# The first process of a user-mode Linux. The kernel hands it NODE and CHECKOUT from its command line.
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t tmpfs run /run
mkdir -p /run/modules/lib
ln -s /usr/lib/uml/modules /run/modules/lib/modules
modprobe --dirname /run/modules --all sch_netem sch_htb cls_u32 veth ipv6
"$NODE" "$CHECKOUT/e2e/netem/guest.js" 2>&1
echo o > /proc/sysrq-trigger
sleep 10
