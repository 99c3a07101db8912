# Gives a job the environment of a login shell. The profiles are read by hand: what they print must stay out of
# the job's output, and a real login shell would let ~/.bash_logout change the exit code.

bohpc_login() {
    local bohpc_folder=$PWD bohpc_profile
    {
        [ ! -r /etc/profile ] || . /etc/profile
        for bohpc_profile in ~/.bash_profile ~/.bash_login ~/.profile; do
            if [ -r "$bohpc_profile" ]; then
                . "$bohpc_profile"
                break
            fi
        done
    } >>.bohpc/login.log 2>&1
    cd "$bohpc_folder" || exit
}

# On the user's own machine their session wins over the profiles, so that an activated environment stays so.
bohpc_login_keeping_session() {
    local bohpc_session=() bohpc_name bohpc_path=$PATH
    for bohpc_name in $(compgen -e); do
        bohpc_session+=("$bohpc_name=${!bohpc_name}")
    done
    bohpc_login
    bohpc_path=$bohpc_path:$PATH
    export "${bohpc_session[@]}" "PATH=$bohpc_path" 2>/dev/null
}
