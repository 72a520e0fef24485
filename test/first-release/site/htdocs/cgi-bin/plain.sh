printf "Status: 202\nContent-Type: text/plain\n\ninterpreted"
