// The HTML that GitHub allows in a document.

export const ELEMENTS = (
  "a abbr b bdo blockquote br caption cite code dd del details dfn div dl dt em figcaption figure h1 h2 h3 h4 h5 h6 " +
  "hr i img input ins kbd li mark ol p picture pre q rp rt ruby s samp section small source span strike strong sub " +
  "summary sup table tbody td tfoot th thead time tr tt ul var video wbr"
).split(" ");

/** On any element, as hast spells them. */
export const ATTRIBUTES = (
  "abbr align alt ariaLabel border cellPadding cellSpacing clear colSpan dateTime dir height hSpace id lang open " +
  "reversed rowSpan scope start title vAlign value vSpace width"
).split(" ");

/** No scheme, since a colon comes only after a slash, a question mark or a hash; or one that runs no script. */
export const LINK = /^(?:[^:/?#]*(?:[/?#]|$)|(?:https?|ftp|mailto|tel|ircs?|xmpp):)/i;
export const IMAGE = /^(?:[^:/?#]*(?:[/?#]|$)|https?:|data:image\/(?:gif|png|jpeg|webp);)/i;
