// Sends the page's form to the site at once. Without scripts, its button does.
document.querySelector("form")?.submit();
