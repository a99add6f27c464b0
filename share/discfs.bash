# Completion of discfs for bash, and for zsh after `autoload bashcompinit && bashcompinit`.
# Commands, options and their values come from --help.

_discfs_commands() {
  "$1" --help | sed -nE '/^Commands:/,/^$/s/^  ([a-z|]+).*/\1/p' | tr '|' ' '
}

_discfs() {
  local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
  local program=${COMP_WORDS[0]} command=${COMP_WORDS[1]} choices
  COMPREPLY=()
  if ((COMP_CWORD == 1)); then
    choices="$(_discfs_commands "$program") --help --version"
  elif [[ $word == -* ]]; then
    choices=$("$program" "$command" --help 2>/dev/null | sed -nE 's/^  (-., )?(--[a-z-]+).*/\2/p')
  elif [[ $command == trace && $COMP_CWORD == 2 ]]; then
    choices=check
  elif [[ $command == help && $COMP_CWORD == 2 ]]; then
    choices=$(_discfs_commands "$program")
  elif [[ $command == unmount || $command == umount || $command == stats ]]; then
    local IFS=$'\n' columns=TARGET,SOURCE name
    [[ $command == stats ]] && columns=TARGET
    for name in $(findmnt -rn -t fuse.discfs -o $columns | tr ' ' '\n'); do
      printf -v name %b "$name"
      [[ $name == "$word"* ]] && COMPREPLY+=("$(printf %q "$name")")
    done
    return 0
  else
    # The help has an option's values in quotes.
    choices=$("$program" "$command" --help 2>/dev/null |
      awk -v flag="$previous" '/^  -|^$/ { on = $1 == flag || $2 == flag } on' |
      grep -o '"[^" ]*"' | tr -d '"') || return 0
  fi
  # shellcheck disable=SC2207 # None of the choices has a space.
  COMPREPLY=($(compgen -W "$choices" -- "$word"))
}

complete -o default -F _discfs discfs
