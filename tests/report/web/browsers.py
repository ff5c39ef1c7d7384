"""The few things that a reader does, in Chromium through Playwright and in Firefox through Marionette."""

import time


class Reader:
    def text(self, selector):
        return self.js("document.querySelector(value).innerText", selector)

    def texts(self, selector):
        return self.js("[...document.querySelectorAll(value)].map((node) => node.textContent)", selector)

    def style(self, selector, name):
        return self.js(f"getComputedStyle(document.querySelector(value)).{name}", selector)

    def wait_for(self, expression):
        for _ in range(400):
            if self.js(expression):
                return
            time.sleep(0.05)
        raise AssertionError(f"Never true: {expression}")


class Chromium(Reader):
    def __init__(self, page):
        self.page = page
        self.click, self.press, self.type = page.click, page.keyboard.press, page.keyboard.type

    def js(self, expression, value=None):
        return self.page.evaluate(f"(value) => {expression}", value)

    def select(self, selector, label):
        self.page.select_option(selector, label=label)


class Firefox(Reader):
    def __init__(self, client):
        self.client = client

    def js(self, expression, value=None):
        return self.client.execute_script(f"const [value] = arguments; return {expression}", [value], sandbox=None)

    def click(self, selector):
        self.client.find_element("css selector", selector).click()

    def select(self, selector, label):
        options = self.client.find_elements("css selector", f"{selector} option")
        next(option for option in options if option.text == label).click()

    def press(self, key):
        self.type({"Tab": "\ue004", "Enter": "\ue007", "Escape": "\ue00c"}[key])

    def type(self, text):
        self.client.actions.sequence("key", "keyboard").send_keys(text).perform()
