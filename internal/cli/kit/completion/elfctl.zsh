#compdef elfctl
# Completion of elfctl for zsh.
_elfctl() {
	local -a candidates
	candidates=(${(f)"$("${words[1]}" __complete "${(@)words[2,CURRENT]}" 2>/dev/null)"})
	if (( ${#candidates} )); then
		compadd -a candidates
	else
		_files
	fi
}
if [[ ${funcstack[1]} == _elfctl ]]; then
	_elfctl "$@"
else
	compdef _elfctl elfctl
fi
