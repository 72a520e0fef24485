const secure = require("helmet")();

module.exports = (req, res, next) => {
  res.setHeader("Set-Cookie", ["a=1", "b=2"]);
  res.setHeader("Vary", "Cookie");
  res.setHeader("Content-Type", "text/x-early");
  res.setHeader("X-Top", "middleware");
  secure(req, res, () => {
    if (req.url === "/teapot")
      next(Object.assign(new Error("Short and stout."), { status: 418, expose: true }));
    else if (req.url === "/fault") next(new Error("passed to next"));
    else if (req.url === "/later") setImmediate(next);
    else next();
  });
};
