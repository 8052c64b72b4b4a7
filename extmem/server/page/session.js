// The server's token. The open tabs share it, and it is forgotten with the last of them.

const tabs = new BroadcastChannel("token");
const PATIENCE = 400; // milliseconds, for another tab's answer

export const token = () => sessionStorage.getItem("token");

/** Sign in, or with null sign out, in all tabs. */
export function setToken(value) {
  keep(value);
  tabs.postMessage({ value });
}

export function onTokenChange(listener) {
  tabs.onmessage = ({ data }) => {
    if (data.isWanted) {
      if (token()) tabs.postMessage({ value: token() });
    } else if (data.value !== token()) {
      keep(data.value);
      listener();
    }
  };
}

/** Any answer comes through `onTokenChange`. */
export function askOtherTabs() {
  tabs.postMessage({ isWanted: true });
  return new Promise((resolve) => setTimeout(resolve, PATIENCE));
}

function keep(value) {
  if (value) sessionStorage.setItem("token", value);
  else sessionStorage.removeItem("token");
}
