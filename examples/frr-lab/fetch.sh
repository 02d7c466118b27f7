#!/usr/bin/env bash
# fetch.sh FOLDER [10]: unpack this system's FRR and nft there; or Debian 13's FRR 10.
set -euo pipefail
[ ! -e "$1/fetched" ] || exit 0
unpack=$(dirname "$0")/unpack.sh
if [ "${2:-}" = 10 ]; then
    "$unpack" "$1" --suite trixie frr libc6 libcap2 libcares2 libcrypt1 libjson-c5 libyang3 libpcre2-8-0 \
        libprotobuf-c1 libunwind8 liblzma5 libreadline8t64 libtinfo6 libpam0g libaudit1 libcap-ng0 \
        libxxhash0 liblua5.3-0 libgcc-s1
else
    "$unpack" "$1" frr 'libyang2|libyang2t64|libyang3' 'libc-ares2|libcares2' libjson-c5 libprotobuf-c1 \
        libunwind8 nftables libnftables1 libnftnl11 libjansson4 libedit2
fi
touch "$1/fetched"
