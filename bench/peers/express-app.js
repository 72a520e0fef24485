// The one app that is measured both alone and behind Plexus.
import express from "express";

export default express().get("/hello", (req, res) => res.send(`Hello, ${req.query.name}`));
