#!/bin/sh
printf 'Content-Type: text/plain\n\n'
echo "$REQUEST_METHOD|$SCRIPT_NAME|$PATH_INFO|$QUERY_STRING|$BERTH|$(cat)"
