const { Reply } = require("plexus-server");

module.exports = () => new Reply("common", { status: 202 });
