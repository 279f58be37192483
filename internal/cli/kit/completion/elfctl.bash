# Completion of elfctl for bash.
_elfctl() {
	local IFS=$'\n' line=${COMP_LINE:0:COMP_POINT} words
	# COMP_WORDS would break host:port and K=V apart.
	IFS=' ' read -ra words <<<"$line"
	[[ $line == *' ' ]] && words+=('')
	COMPREPLY=($("${COMP_WORDS[0]}" __complete "${words[@]:1}" 2>/dev/null))
}
complete -o default -F _elfctl elfctl
