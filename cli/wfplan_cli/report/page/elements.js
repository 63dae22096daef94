"use strict";

// Children are nodes or plain text, so nothing from a user's file is ever read as HTML.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function menu(label, names, onchange) {
  const options = names.map((name) => element("option", { value: name }, name));
  return element("select", { ariaLabel: label, onchange }, ...options);
}

// In a notebook, the frame grows and shrinks with the page.
if (window.frameElement) {
  const fit = () => (frameElement.style.height = `${document.documentElement.offsetHeight + 2}px`);
  new ResizeObserver(fit).observe(document.documentElement);
}
