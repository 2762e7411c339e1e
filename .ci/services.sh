# shellcheck shell=bash
# Sourced by .ci/run: provides the real PostgreSQL and Chromium that the service's tests use.
# It exports BOOKWALK_TEST_POSTGRES_URL, and sets an EXIT trap that stops the database and removes its folder.

postgres_bin() {
    { find /usr/lib/postgresql -path '*/bin/initdb' 2>/dev/null | sort -V | tail -n 1 | grep . ||
        command -v initdb || true; } | xargs -r dirname
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo -n "$@"; fi
}

# PostgreSQL refuses to run as root.
as_database_owner() {
    if [ "$(id -u)" = 0 ]; then (cd / && runuser -u postgres -- "$@"); else "$@"; fi
}

install_services() {
    local missing=()
    [ -n "$(postgres_bin)" ] || missing+=(postgresql)
    command -v chromium >/dev/null || missing+=(chromium)
    command -v curl >/dev/null || missing+=(curl)
    command -v jq >/dev/null || missing+=(jq)
    [ "${#missing[@]}" -gt 0 ] || return 0
    as_root apt-get update -qq &&
        as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
}

stop_postgres() {
    as_database_owner "$(postgres_bin)/pg_ctl" -D "$postgres_folder/data" -m immediate stop >/dev/null 2>&1 || true
    rm -rf "$postgres_folder"
}

start_postgres() {
    # Under /tmp whatever TMPDIR is: a socket's path must be short, and the database's user must reach it.
    postgres_folder=$(mktemp -d /tmp/bookwalk-postgres.XXXXXX) || return
    trap stop_postgres EXIT
    [ "$(id -u)" != 0 ] || chown postgres "$postgres_folder"
    as_database_owner "$(postgres_bin)/initdb" -D "$postgres_folder/data" -U bookwalk -A trust -E UTF8 \
        --no-locale --no-sync >/dev/null || return
    # No TCP port: only a socket, in a folder that nobody else can enter.
    as_database_owner "$(postgres_bin)/pg_ctl" -D "$postgres_folder/data" -l "$postgres_folder/log" -w \
        -o "-c listen_addresses= -c unix_socket_directories=$postgres_folder" start >/dev/null ||
        { cat "$postgres_folder/log" >&2; return 1; }
    export BOOKWALK_TEST_POSTGRES_URL="postgresql://bookwalk@/postgres?host=$postgres_folder"
}

install_services || echo "Could not install all of postgresql, chromium, curl and jq: their tests will skip." >&2
if [ -n "$(postgres_bin)" ]; then start_postgres; fi
