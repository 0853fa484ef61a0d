import { attempt } from './dom.js';

/** Copies `text`, and says so for a moment on the button that was pressed. */
export function copy(text: string, button: HTMLElement): void {
  attempt(async () => {
    // A page on plain HTTP has no navigator.clipboard, unless its host is the local one.
    if (navigator.clipboard) await navigator.clipboard.writeText(text);
    else copyByCommand(text);
    button.textContent = 'Copied';
    setTimeout(() => (button.textContent = 'Copy'), 1500);
  });
}

function copyByCommand(text: string): void {
  const write = (event: ClipboardEvent): void => {
    event.clipboardData?.setData('text/plain', text);
    event.preventDefault();
  };
  document.addEventListener('copy', write);
  const isCopied = document.execCommand('copy');
  document.removeEventListener('copy', write);
  if (!isCopied)
    throw new Error('The browser does not let this page copy. Select the text instead.');
}
