import { logIn } from "../api/login.js";
import { Refusal } from "../api/restconf.js";
import { Field, Form, type Fields } from "../parts/form.js";

async function submit(field: Fields): Promise<void> {
  await logIn(field("user") ?? "", field("password") ?? "").catch((error: unknown) => {
    throw error instanceof Refusal && error.status === 401
      ? new Error("The user name or the password is wrong.")
      : error;
  });
}

export const LoginView = () => (
  <main class="login">
    <h1>trunkline</h1>
    <Form submit="Log in" onSubmit={submit}>
      <Field label="User">
        <input name="user" autocomplete="username" autocapitalize="none" required autofocus />
      </Field>
      <Field label="Password">
        <input name="password" type="password" autocomplete="current-password" required />
      </Field>
    </Form>
  </main>
);
