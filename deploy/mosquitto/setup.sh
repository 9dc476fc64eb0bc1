# shellcheck shell=bash disable=SC2034,SC2154
# Sourced by the installer: Mosquitto on this machine.
broker_dir=/etc/mosquitto/gaithub
broker_conf=/etc/mosquitto/conf.d/gaithub.conf
broker_tls_conf=/etc/mosquitto/conf.d/gaithub_tls.conf
broker_drop_in=/etc/systemd/system/mosquitto.service.d/gaithub.conf

# Passwords would lock out whatever already uses it.
refuse_a_broker_in_use() {
    local settings='^\s*(listener|port|allow_anonymous|password_file|acl_file|plugin|per_listener_settings)\b'
    local theirs
    theirs=$(grep -lsE "$settings" /etc/mosquitto/mosquitto.conf /etc/mosquitto/conf.d/*.conf | grep -v /gaithub || true)
    if [ -n "$theirs" ] || { [ ! -d $broker_dir ] && [ -e /usr/sbin/mosquitto ] && ! $take_broker; }; then
        fail "Mosquitto is set up here already${theirs:+, in $theirs}; to use it as it is, add --broker mqtt://localhost
If nothing else uses it, remove its listeners and logins, and add --take-broker"
    fi
}

# Its own authority, so that clients have one file to trust, which outlives a change of address.
make_certificate() {
    local key=(-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 7300) names="DNS:localhost,IP:127.0.0.1" address
    [ -f $broker_dir/ca.crt ] || openssl req -x509 "${key[@]}" -subj "/CN=gaithub on $(hostname)" \
        -addext keyUsage=critical,keyCertSign -keyout $broker_dir/ca.key -out $broker_dir/ca.crt 2>/dev/null
    for address in $(hostname -I 2>/dev/null); do
        names+=",IP:$address"
    done
    names="DNS:$(hostname),DNS:$(hostname).local,$names"
    put 644 /dev/stdin $broker_dir/names <<<"$names" || [ ! -f $broker_dir/broker.crt ] || return 0
    openssl req -x509 "${key[@]}" -subj "/CN=$(hostname)" -CA $broker_dir/ca.crt -CAkey $broker_dir/ca.key \
        -addext basicConstraints=critical,CA:FALSE -addext extendedKeyUsage=serverAuth \
        -addext "subjectAltName=$names" \
        -keyout $broker_dir/broker.key -out $broker_dir/broker.crt 2>/dev/null
    chown mosquitto: $broker_dir/broker.key
    chmod 600 $broker_dir/*.key
    broker_changed=true
}

install_broker() {
    put 755 "$source/deploy/mosquitto/gaithub-login" /usr/local/sbin/gaithub-login || true
    put 644 "$source/deploy/mosquitto/gaithub.conf" $broker_conf && broker_changed=true
    put 644 "$source/deploy/mosquitto/restart.conf" $broker_drop_in && broker_changed=true
    [ ! -f $broker_dir/gaithub_tls.conf ] || mv $broker_dir/gaithub_tls.conf $broker_tls_conf
    if [ -n "$listen" ]; then
        make_certificate
        printf '%s\n' "listener 8883 $listen" "certfile $broker_dir/broker.crt" "keyfile $broker_dir/broker.key" |
            put 644 /dev/stdin $broker_tls_conf && broker_changed=true
    fi
    /usr/local/sbin/gaithub-login apply
    # A restored configuration may bear another name than the one that was installed.
    if [ -n "$hub" ] && { ! grep -q "^$hub hub" $broker_dir/roles || [ ! -s "$etc/mqtt-password" ]; }; then
        /usr/local/sbin/gaithub-login add "$hub" hub | put 640 /dev/stdin "$etc/mqtt-password" gaithub
        hub_changed=true
    fi
}

remove_broker() {
    if [ -f $broker_conf ]; then
        # Without these it would let anyone on this machine read what it retains.
        systemd disable --now mosquitto
        rm -f $broker_conf $broker_drop_in /usr/local/sbin/gaithub-login
        [ ! -f $broker_tls_conf ] || mv $broker_tls_conf $broker_dir/
    fi
    if $purge && [ -d $broker_dir ]; then
        rm -rf $broker_dir /var/lib/mosquitto/mosquitto.db
    fi
}
