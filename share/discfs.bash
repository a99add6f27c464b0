# Completion of discfs for bash, and for zsh after `autoload bashcompinit && bashcompinit`.
# Commands and options come from --help, so they are those of the discfs that is installed.

_discfs() {
  local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
  local program=${COMP_WORDS[0]} command=${COMP_WORDS[1]} choices
  COMPREPLY=()
  if ((COMP_CWORD == 1)); then
    choices=$("$program" --help | sed -nE '/^Commands:/,/^$/s/^  ([a-z]+).*/\1/p')
    choices="$choices --help --version"
  elif [[ $word == -* ]]; then
    choices=$("$program" "$command" --help 2>/dev/null | sed -nE 's/^  (-., )?(--[a-z-]+).*/\2/p')
  elif [[ $command == trace && $COMP_CWORD == 2 ]]; then
    choices=check
  elif [[ $command == unmount || $command == stats ]]; then
    local IFS=$'\n' directory
    for directory in $(findmnt -rn -t fuse.discfs -o TARGET); do
      printf -v directory %b "$directory"
      [[ $directory == "$word"* ]] && COMPREPLY+=("$(printf %q "$directory")")
    done
    return 0
  else
    case $previous in
      --cache-policy) choices='arc lru' ;;
      --transport) choices='native fuse-native' ;;
      --type) choices='udf iso9660' ;;
      --revision) choices='1.02 1.50 2.00 2.01 2.50 2.60' ;;
      --size) choices='cd dvd dvd-dl bd bd-dl' ;;
      --block-size) choices='512 1024 2048 4096' ;;
      *) return 0 ;;
    esac
  fi
  # shellcheck disable=SC2207 # None of the choices has a space.
  COMPREPLY=($(compgen -W "$choices" -- "$word"))
}

complete -o default -F _discfs discfs
