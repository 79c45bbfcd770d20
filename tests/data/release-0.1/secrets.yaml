mqtt: "0123"
