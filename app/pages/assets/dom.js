const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];

// An element with properties and children. Text becomes a text node, so nothing that a user wrote is parsed as HTML.
function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

// A message whose `backticks` become code.
const prose = (message) => message.split(/`([^`]+)`/).map((part, i) => (i % 2 ? make("code", {}, part) : part));
const figure = (value) => value.toLocaleString("en", Math.abs(value) < 1 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 2 });
const percent = (share) => `${Math.round(100 * share)}%`;
const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
