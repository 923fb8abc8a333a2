has_systemd() {
    [ -d /run/systemd/system ]
}

reload_units() {
    if has_systemd; then
        systemctl daemon-reload || true
    fi
}

# A unit of the same name may belong to an installation by hand, which we leave alone.
unit_runs_our_program() {
    has_systemd && systemctl show --property=ExecStart olsrv2.service | grep -q '=/usr/bin/olsrv2 '
}

# Prints the files of an installation by hand that take precedence over ours.
shadowing_files() {
    for file in /usr/local/sbin/olsrv2 /usr/local/bin/olsrv2 /etc/systemd/system/olsrv2.service \
        /usr/local/lib/systemd/system/olsrv2.service; do
        case $(readlink -f "$file") in
            /usr/bin/olsrv2 | /lib/systemd/* | /usr/lib/systemd/*) ;;
            *) if [ -f "$file" ]; then echo "$file"; fi ;;
        esac
    done
}
